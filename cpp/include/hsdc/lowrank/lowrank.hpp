// A block in factored form.
#pragma once

#include "hsdc/dense/products.hpp"

namespace hsdc {

/// The block u vᴴ.
template <class S>
struct LowRank {
  Matrix<S> u;  ///< rows × rank
  Matrix<S> v;  ///< cols × rank

  static LowRank zero(Index rows, Index cols) { return {Matrix<S>(rows, 0), Matrix<S>(cols, 0)}; }

  Index rows() const { return u.rows(); }
  Index cols() const { return v.rows(); }
  Index rank() const { return u.cols(); }
};

/// The block u vᴴ, with factors that someone else owns.
template <class S>
struct LowRankView {
  const Matrix<S>& u;
  const Matrix<S>& v;

  Index rank() const { return u.cols(); }
};

}  // namespace hsdc
