// Nested column bases, with which elimination needs no truncation at all.
#pragma once

#include "hsdc/hodlr/matrix.hpp"
#include "hsdc/lowrank/truncate.hpp"

namespace hsdc {

/// A Hermitian HODLR matrix in which each node's v also spans what all blocks above the node hold
/// in its columns. Let z be the basis by which a node couples to the rows on its left. Then
///     z = [z of the first child; v · transfer],   and v is the z of the second child.
/// Every Schur complement of the node is the node itself less z C zᴴ, with a small matrix C.
template <class S>
struct Nested {
  Matrix<S> dense{};
  std::vector<Nested> children{};
  Matrix<S> u{};
  Matrix<S> v{};
  Matrix<S> transfer{};

  bool is_leaf() const { return children.empty(); }
  Index size() const { return is_leaf() ? dense.rows() : u.rows() + v.rows(); }
};

namespace detail {

/// Nests `a` below the basis z, whose columns are scaled by their importance, and rewrites z as
/// what the nested form makes of it.
template <class S>
Nested<S> nest(const Hodlr<S>& a, View<S> z, double threshold) {
  if (a.is_leaf()) return {a.dense};
  const LowRank<S>& block = a.off[0];
  Nested<S> node{.children = std::vector<Nested<S>>(2)};
  parallel([&] { node.children[0] = nest(a.children[0], z.topRows(block.rows()), threshold); },
           [&] {
             auto below = z.bottomRows(block.cols());
             const RealVector u_norms = block.u.colwise().norm();
             const RealVector norms = u_norms.cwiseProduct(block.v.colwise().norm().transpose());
             // The last columns are the least, and a loose threshold can drop them unseen.
             const Index rank = rank_above(Matrix<double>(norms), threshold / 4);
             Matrix<S> stacked(block.cols(), z.cols() + rank);
             stacked.leftCols(z.cols()) = below;
             stacked.rightCols(rank) = block.v.leftCols(rank) * u_norms.head(rank).asDiagonal();
             auto [basis, coefficients] =
                 truncate(Sum<S>(stacked.rows(), stacked.cols()).add_dense(stacked), threshold,
                          rank * 9 / 8 + 2);
             node.transfer = coefficients.topRows(z.cols()).adjoint();
             for (Index j = 0; j < rank; ++j) {
               if (u_norms(j) > 0) coefficients.row(z.cols() + j) /= u_norms(j);
             }
             node.u = product(block.u.leftCols(rank), coefficients.bottomRows(rank));
             node.v = std::move(basis);
             node.children[1] = nest(a.children[1], node.v, threshold);
             multiply_add(below, 1, node.v, node.transfer, 0);
           });
  return node;
}

}  // namespace detail

/// `a` in nested form, to within a few times `threshold` in each block. O(k² n log n).
template <class S>
Nested<S> nest(const Hermitian<S>& a, double threshold) {
  Matrix<S> nothing(a.size(), 0);
  return detail::nest(a.upper, nothing, threshold);
}

}  // namespace hsdc
