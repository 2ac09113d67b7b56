// Hermitian band matrices.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "hsdc/dense/krylov.hpp"

namespace hsdc {

/// A Hermitian matrix in LAPACK's lower band layout: bands(k, j) = A(j + k, j).
template <class S>
class Band {
 public:
  /// Ignores the unused corner, and drops outer bands that are zero.
  explicit Band(Matrix<S> bands) : bands_(std::move(bands)) {
    require(bands_.rows() >= 1, "a band needs at least its diagonal");
    Index used = 1;
    for (Index j = 0; j < size(); ++j) {
      for (Index k = 0; k < bands_.rows(); ++k) {
        if (j + k >= size()) bands_(k, j) = 0;
        if (bands_(k, j) != S{0}) used = std::max(used, k + 1);
      }
    }
    bands_.conservativeResize(used, Eigen::NoChange);
    require(bands_.allFinite(), "the band holds a NaN or an infinity");
  }

  Index size() const { return bands_.cols(); }
  Index bandwidth() const { return bands_.rows() - 1; }
  const Matrix<S>& bands() const { return bands_; }

  /// A(i, j), which is 0 outside the band and outside the matrix.
  S operator()(Index i, Index j) const {
    if (std::abs(i - j) > bandwidth() || std::min(i, j) < 0 || std::max(i, j) >= size()) return 0;
    return i >= j ? bands_(i - j, j) : Eigen::numext::conj(bands_(j - i, i));
  }

  Matrix<S> block(Index row, Index col, Index rows, Index cols) const {
    Matrix<S> dense = Matrix<S>::Zero(rows, cols);
    for (Index j = 0; j < cols; ++j) {
      const Index begin = std::max(Index{0}, col + j - bandwidth() - row);
      const Index end = std::min(rows, col + j + bandwidth() + 1 - row);
      for (Index i = begin; i < end; ++i) dense(i, j) = (*this)(row + i, col + j);
    }
    return dense;
  }

  /// The principal submatrix of `count` rows from `first`.
  Band segment(Index first, Index count) const { return Band(bands_.middleCols(first, count)); }

  /// (A − shift · I) / scale
  Band shifted(double shift, double scale = 1) const {
    Matrix<S> bands = bands_;
    bands.row(0).array() -= shift;
    return Band(bands / scale);
  }

  /// The matrix times 2^−e, with its largest entry near 1, and e. This is exact.
  std::pair<Band, int> equilibrated() const {
    int exponent = 0;
    if (size() > 0) {
      std::frexp(std::max(bands_.real().cwiseAbs().maxCoeff(), bands_.imag().cwiseAbs().maxCoeff()),
                 &exponent);
    }
    Matrix<S> bands = bands_ * std::ldexp(1.0, -exponent / 2);  // 2^−e itself may overflow
    return {Band(bands * std::ldexp(1.0, exponent / 2 - exponent)), exponent};
  }

  /// A x
  Matrix<S> times(const Matrix<S>& x) const {
    Matrix<S> y = bands_.row(0).asDiagonal() * x;
    for (Index k = 1; k <= bandwidth(); ++k) {
      const Index count = size() - k;
      const Eigen::Vector<S, Eigen::Dynamic> band = bands_.row(k).head(count);
      y.bottomRows(count) += band.asDiagonal() * x.topRows(count);
      y.topRows(count) += band.conjugate().asDiagonal() * x.bottomRows(count);
    }
    return y;
  }

  /// A lower bound on ‖A‖₂ that is rarely more than a tenth short.
  double norm_lower_bound() const {
    Random random(1);
    const auto apply = [this](const Matrix<S>& x) { return times(x); };
    return ritz_range<S>(size(), apply, 8, random).magnitude();
  }

 private:
  Matrix<S> bands_;
};

}  // namespace hsdc
