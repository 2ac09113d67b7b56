// Solves with a band by LU with partial pivoting, which is stable however near it is to singular.
#pragma once

#include <vector>

#include "hsdc/banded/band.hpp"

namespace hsdc {

template <class S>
class BandLu {
 public:
  explicit BandLu(const Band<S>& a)
      : b_(a.bandwidth()), packed_(Matrix<S>::Zero(3 * b_ + 1, a.size())), pivots_(a.size()) {
    static const auto routine = fortran::find<S>("gbtrf");
    for (Index j = 0; j < a.size(); ++j) {
      for (Index k = -b_; k <= b_; ++k) packed_(2 * b_ + k, j) = a(j + k, j);
    }
    if (fortran::call_for_info(routine, a.size(), a.size(), b_, b_, packed_.data(), packed_.rows(),
                               pivots_.data()) != 0) {
      throw NumericalError("the band is singular");
    }
  }

  /// A⁻¹ x
  Matrix<S> solve(Matrix<S> x) const {
    static const auto routine = fortran::find<S>("gbtrs");
    fortran::call_for_info(routine, 'N', x.rows(), b_, b_, x.cols(), packed_.data(), packed_.rows(),
                           pivots_.data(), x.data(), x.rows());
    return x;
  }

 private:
  Index b_;
  Matrix<S> packed_;
  std::vector<int> pivots_;
};

}  // namespace hsdc
