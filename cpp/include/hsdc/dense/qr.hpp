// Householder QR in compact WY form.
#pragma once

#include <algorithm>
#include <utility>

#include "hsdc/dense/products.hpp"

namespace hsdc {

/// A = Q R for a matrix of any shape, with k = min(rows, cols) reflectors.
template <class S>
class Qr {
 public:
  explicit Qr(Matrix<S> a) : packed_(std::move(a)), t_(std::min(panel, size()), size()) {
    static const auto routine = fortran::find<S>("geqrt");
    if (size() == 0) return;
    Matrix<S> work(t_.rows(), packed_.cols());
    fortran::call_for_info(routine, packed_.rows(), packed_.cols(), t_.rows(), packed_.data(),
                           packed_.rows(), t_.data(), t_.rows(), work.data());
  }

  Index size() const { return std::min(packed_.rows(), packed_.cols()); }

  /// The k×cols upper trapezoid.
  Matrix<S> r() const { return packed_.topRows(size()).template triangularView<Eigen::Upper>(); }

  /// The first `count` ≤ k columns of Q.
  Matrix<S> q(Index count) const {
    static const auto routine = fortran::find<S>("larfb");
    const Index rows = packed_.rows();
    Matrix<S> q = Matrix<S>::Identity(rows, count);
    Matrix<S> work(count, panel);
    // Panel j leaves the rows and columns before j alone, so going backwards skips the zeros.
    for (Index j = (count - 1) / panel * panel; j >= 0 && count > 0; j -= panel) {
      fortran::call(routine, 'L', 'N', 'F', 'C', rows - j, count - j, std::min(panel, count - j),
                    &packed_(j, j), rows, &t_(0, j), t_.rows(), &q(j, j), rows, work.data(), count);
    }
    return q;
  }

 private:
  static constexpr Index panel = 16;
  Matrix<S> packed_;
  Matrix<S> t_;
};

}  // namespace hsdc
