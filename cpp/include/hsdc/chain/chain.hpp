// Hermitian matrices as chains of small generators, also called sequentially semiseparable.
// Elimination along a chain needs no truncation, and its cost is linear in n.
#pragma once

#include <algorithm>
#include <vector>

#include "hsdc/dense/products.hpp"

namespace hsdc {

/// A run of rows. The rank of all that couples across its start is `in`, and across its end `out`.
template <class S>
struct Link {
  Matrix<S> diagonal;
  Matrix<S> left;   ///< rows × out
  Matrix<S> pass;   ///< in × out
  Matrix<S> right;  ///< rows × in

  Index rows() const { return left.rows(); }
  Index in() const { return pass.rows(); }
  Index out() const { return pass.cols(); }
};

/// For links i < j, the block (i, j) is  leftᵢ · passᵢ₊₁ ⋯ passⱼ₋₁ · rightⱼᴴ.
template <class S>
struct Chain {
  std::vector<Link<S>> links;

  Index size() const {
    Index rows = 0;
    for (const Link<S>& link : links) rows += link.rows();
    return rows;
  }

  Index rank() const {
    Index most = 0;
    for (const Link<S>& link : links) most = std::max(most, link.out());
    return most;
  }

  Chain& operator*=(double factor) {
    for (Link<S>& link : links) {
      link.diagonal *= factor;
      link.left *= factor;
    }
    return *this;
  }
};

}  // namespace hsdc
