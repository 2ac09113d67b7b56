// The dense eigenproblems at the leaves of a tree.
#pragma once

#include "hsdc/dense/factor.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// `eigh` for 1 to `largest_own_leaf` rows, where LAPACK spends most of its time in calls.
DenseEigen<double> small_eigh(const Matrix<double>& a, const Kernels& kernels);

/// As `eigh`, but it may return vectors that are not wanted.
template <class S>
DenseEigen<S> leaf_eigh(Matrix<S> a, bool want_vectors, const Kernels& kernels) {
  if constexpr (!is_complex<S>) {
    if (a.rows() > 0 && a.rows() <= largest_own_leaf) return small_eigh(a, kernels);
  }
  return eigh(std::move(a), want_vectors);
}

}  // namespace hsdc::secular
