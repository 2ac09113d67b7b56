// The dense eigenproblems at the leaves of a tree.
#pragma once

#include "hsdc/dense/symmetric.hpp"

namespace hsdc::secular {

/// Newton's step for A X = X Λ and XᵀX = I, after Ogita and Aishima. It removes most of the
/// rounding errors of a dense solver:
///     X ← X (I + (I − XᵀX) / 2 + K),   Kᵢⱼ = (Cᵢⱼ + Cⱼᵢ) / 2 (λⱼ − λᵢ),   C = Xᵀ (A X − X Λ).
/// K is skew, so even a wrong entry costs no orthogonality while its square is negligible. The
/// pairs stay in ascending order, and the entries of `a` must be at most about 1.
void refine_eigenpairs(const Matrix<double>& a, DenseEigen<double>& pairs);

/// Up to so many rows, that step costs little beside the solver.
inline constexpr Index largest_refined_leaf = 128;

/// As `eigh`, but it may return vectors that are not wanted.
template <class S>
DenseEigen<S> leaf_eigh(Matrix<S> a, bool want_vectors) {
  if constexpr (!is_complex<S>) {
    a = Matrix<S>(a.template selfadjointView<Eigen::Lower>());
    if (a.rows() > 1 && a.rows() <= largest_refined_leaf) {
      const int exponent = std::clamp(std::ilogb(hsdc::detail::largest_part(a)), -1022, 1022);
      a *= std::ldexp(1.0, -exponent);
      DenseEigen<S> pairs = normwise_eigh(a);
      refine_eigenpairs(a, pairs);
      pairs.values *= std::ldexp(1.0, exponent);
      return pairs;
    }
  }
  return normwise_eigh(std::move(a), want_vectors);
}

}  // namespace hsdc::secular
