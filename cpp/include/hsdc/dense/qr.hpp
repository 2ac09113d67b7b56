// Householder QR in compact WY form.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "hsdc/dense/products.hpp"

namespace hsdc {

/// A = Q R for a matrix of any shape, with k = min(rows, cols) reflectors.
template <class S>
class Qr {
 public:
  explicit Qr(Matrix<S> a) : packed_(std::move(a)), r_(zeros<S>(size(), packed_.cols())) {
    factor_from(0);
  }

  Index size() const { return std::min(packed_.rows(), packed_.cols()); }

  /// Makes it the factorisation of [A, more].
  void append(const Matrix<S>& more) {
    const Index first = packed_.cols();
    packed_.conservativeResize(Eigen::NoChange, first + more.cols());
    packed_.rightCols(more.cols()) = more;
    r_.conservativeResizeLike(Matrix<S>::Zero(size(), packed_.cols()));
    for (const Panel& panel : panels_) reflect(panel, Op::adjoint, packed_.rightCols(more.cols()));
    factor_from(first);
  }

  /// The k×cols upper trapezoid.
  const Matrix<S>& r() const { return r_; }

  /// The first `count` ≤ k columns of Q.
  Matrix<S> q(Index count) const {
    Matrix<S> q = zeros<S>(packed_.rows(), count);
    q.diagonal().setOnes();
    // A panel leaves the rows and columns before it alone, so going backwards skips the zeros.
    for (Index i = length(panels_) - 1; i >= 0; --i) {
      const Panel& panel = panels_[i];
      if (panel.first < count) reflect(panel, Op::none, q.rightCols(count - panel.first));
    }
    return q;
  }

 private:
  static constexpr Index lapack_panel = 16;

  /// I − V T Vᴴ, where V is the columns of `packed_` from `first` on.
  struct Panel {
    Index first;
    Matrix<S> t;
  };

  void reflect(const Panel& panel, Op op, View<S> x) const {
    const Index rows = packed_.rows() - panel.first;
    const auto v = packed_.block(panel.first, panel.first, rows, panel.t.rows());
    const auto t = op == Op::none ? operand(panel.t) : adjoint(panel.t);
    constexpr Index strip = 1024 / sizeof(S);  // columns whose coefficients fit on the stack
    using Coefficients = Eigen::Matrix<S, Eigen::Dynamic, Eigen::Dynamic, 0, lapack_panel, strip>;
    for (Index first = 0; first < x.cols(); first += strip) {
      auto part = x.block(panel.first, first, rows, std::min(strip, x.cols() - first));
      Coefficients along(v.cols(), part.cols());
      Coefficients weighted(v.cols(), part.cols());
      multiply_add(along, 1, adjoint(v), part, 0);
      multiply_add(weighted, 1, t, along, 0);
      multiply_add(part, -1, v, weighted);
    }
  }

  void factor_from(Index begin) {
    const bool is_small = !is_complex<S> && small::kernels() && packed_.rows() <= small::longest;
    for (Index first = begin; first < size(); first += panels_.back().t.rows()) {
      const Index width = std::min(is_small ? small::panel : lapack_panel, size() - first);
      auto v = packed_.block(first, first, packed_.rows() - first, width);
      Matrix<S>& t = panels_.emplace_back(Panel{first, Matrix<S>::Zero(width, width)}).t;
      if (is_small) {
        small::kernels()->reflect_panel(small_block(v), small_block(t));
      } else {
        static const auto routine = fortran::find<S>("geqrt");
        Matrix<S> work(width, width);
        fortran::call_for_info(routine, v.rows(), width, width, v.data(), packed_.rows(), t.data(),
                               width, work.data());
        t.template triangularView<Eigen::StrictlyLower>().setZero();
      }
      for (Index j = 0; j < width; ++j) {
        r_.col(first + j).head(first + j + 1) = packed_.col(first + j).head(first + j + 1);
        v.col(j).head(j).setZero();
        v(j, j) = 1;
      }
      reflect(panels_.back(), Op::adjoint, packed_.rightCols(packed_.cols() - first - width));
    }
    const Index rest = packed_.cols() - std::max(size(), begin);
    r_.rightCols(rest) = packed_.topRightCorner(size(), rest);
  }

  Matrix<S> packed_;
  Matrix<S> r_;
  std::vector<Panel> panels_;
};

}  // namespace hsdc
