// Everything that is a sum of blocks, truncated onto a partition: construction, addition, low-rank
// updates, appended columns and repartitioning. Each costs O(k² n log n) on HODLR input.
#pragma once

#include "hsdc/hodlr/matrix.hpp"
#include "hsdc/lowrank/truncate.hpp"

namespace hsdc {

/// Adds the blocks of weight · a to `sum`, with the first entry at (row, col).
template <class S>
Sum<S>& add_blocks(Sum<S>& sum, HodlrView<S> a, Given<S> weight = 1, Index row = 0, Index col = 0) {
  if (a.is_leaf()) return sum.add_dense(a.dense(), weight, row, col);
  for (const int i : {0, 1}) {
    add_blocks(sum, a.child(i), weight, row + a.first_row(i), col + a.first_col(i));
    sum.add(a.off(i).u, a.off(i).v, weight, row + a.first_row(i), col + a.first_col(1 - i));
  }
  return sum;
}

template <class S>
Sum<S> as_sum(HodlrView<S> a) {
  Sum<S> sum(a.rows(), a.cols());
  return add_blocks(sum, a);
}

template <class S>
Matrix<S> to_dense(HodlrView<S> a) {
  return as_sum(a).dense();
}

/// `sum` in HODLR form, with an error of at most `threshold` in each off-diagonal block.
template <class S>
Hodlr<S> assemble(const Sum<S>& sum, const Partition& partition, double threshold,
                  Fill fill = Fill::all) {
  constexpr Index expected_rank = 24;
  require(sum.rows() == partition.rows && sum.cols() == partition.cols, "a partition of ",
          partition.rows, "×", partition.cols, " does not fit a ", sum.rows(), "×", sum.cols(),
          " matrix");
  if (partition.is_leaf()) return build_leaf(fill, sum.dense());
  const auto& parts = partition.children;
  const auto block = [&](int i, int j) {
    return sum.block(i * parts[0].rows, j * parts[0].cols, parts[i].rows, parts[j].cols);
  };
  return build_node<S>(
      fill, [&](int i) { return assemble(block(i, i), parts[i], threshold, fill); },
      [&](int i) { return truncate(block(i, 1 - i), threshold, expected_rank); });
}

template <class S>
Hodlr<S> from_dense(const Operand<S>& a, const Partition& partition, double threshold,
                    Fill fill = Fill::all) {
  return assemble(Sum<S>(a.rows, a.cols).add_dense(a), partition, threshold, fill);
}

namespace detail {

/// Whether each leaf is exactly Hermitian, and each lower block has the factors of the upper one.
template <class S>
bool is_mirrored(const Hodlr<S>& a) {
  const auto same = [](const auto& x, const auto& y) {
    return x.rows() == y.rows() && x.cols() == y.cols() && x == y;
  };
  if (a.is_leaf()) return same(a.dense, a.dense.adjoint());
  return same(a.off[0].u, a.off[1].v) && same(a.off[0].v, a.off[1].u) &&
         is_mirrored(a.children[0]) && is_mirrored(a.children[1]);
}

}  // namespace detail

/// `a` on another partition; on its own, this is recompression. An exactly Hermitian matrix stays
/// so on square blocks, at half the work.
template <class S>
Hodlr<S> repartition(HodlrView<S> a, const Partition& partition, double threshold) {
  if (partition.has_square_blocks() && detail::is_mirrored(a.stored())) {
    return mirrored(assemble(as_sum(a), partition, threshold, Fill::hermitian));
  }
  return assemble(as_sum(a), partition, threshold);
}

/// α a + β b on the partition of `a`, whatever the partition of `b`.
template <class S>
Hodlr<S> add(Given<S> alpha, HodlrView<S> a, Given<S> beta, HodlrView<S> b, double threshold,
             Fill fill = Fill::all) {
  require(a.rows() == b.rows() && a.cols() == b.cols(), "cannot add a ", a.rows(), "×", a.cols(),
          " and a ", b.rows(), "×", b.cols(), " matrix");
  Sum<S> sum(a.rows(), a.cols());
  return assemble(add_blocks(add_blocks(sum, a, alpha), b, beta), a.partition(), threshold, fill);
}

/// a + u vᴴ
template <class S>
Hodlr<S> add_low_rank(HodlrView<S> a, const ConstView<S>& u, const ConstView<S>& v,
                      double threshold) {
  require(u.rows() == a.rows() && v.rows() == a.cols() && u.cols() == v.cols(), "an update of a ",
          a.rows(), "×", a.cols(), " matrix cannot have factors of ", u.rows(), "×", u.cols(),
          " and ", v.rows(), "×", v.cols());
  return assemble(as_sum(a).add(u, v), a.partition(), threshold);
}

/// 2^exponent (a + aᴴ) / 2 on a balanced partition, with an error of at most `error` in all.
template <class S>
Hermitian<S> hermitian_part(HodlrView<S> a, int exponent, Index leaf_size, double error) {
  require(a.rows() == a.cols(), "the matrix must be square, not ", a.rows(), "×", a.cols());
  Hodlr<S> scaled = copy(a);
  scaled *= std::ldexp(1.0, exponent / 2);  // 2^exponent itself may overflow
  scaled *= std::ldexp(1.0, exponent - exponent / 2);
  Sum<S> sum(a.rows(), a.cols());
  add_blocks(add_blocks(sum, view(scaled), 0.5), view(scaled).adjoint(), 0.5);
  const Partition partition = Partition::balanced(a.rows(), a.cols(), leaf_size);
  return {assemble(sum, partition, error / (partition.depth() + 1), Fill::hermitian)};
}

/// [a, columns]. The new columns join the blocks that hold the last column.
template <class S>
Hodlr<S> append_columns(HodlrView<S> a, const ConstView<S>& columns, double threshold) {
  require(columns.rows() == a.rows(), "cannot append columns of length ", columns.rows(),
          " to a matrix with ", a.rows(), " rows");
  const Index extra = columns.cols();
  if (a.is_leaf()) {
    Matrix<S> dense(a.rows(), a.cols() + extra);
    dense.leftCols(a.cols()) = a.dense().copy();
    dense.rightCols(extra) = columns;
    return Hodlr<S>::leaf(std::move(dense));
  }
  const Index old_cols = a.child(1).cols();
  Sum<S> upper(a.child(0).rows(), old_cols + extra);
  upper.add(a.off(0).u, a.off(0).v).add_dense(a.row_part(columns, 0), 1, 0, old_cols);
  return Hodlr<S>::join(
      copy(a.child(0)), append_columns(a.child(1), a.row_part(columns, 1), threshold),
      truncate(upper, threshold, a.off(0).rank() + extra), {a.off(1).u, a.off(1).v});
}

/// Merges each subtree of at most `leaf_size` rows and columns into one leaf, and removes empty
/// subtrees. The result is the same matrix.
template <class S>
Hodlr<S> coarsen(Hodlr<S> a, Index leaf_size, Fill fill = Fill::all) {
  if (a.is_leaf()) return a;
  if (std::max(a.rows(), a.cols()) <= leaf_size) return build_leaf(fill, to_dense(view(a)));
  for (Hodlr<S>& child : a.children) child = coarsen(std::move(child), leaf_size, fill);
  for (const int i : {0, 1}) {
    if (a.children[i].rows() + a.children[i].cols() == 0) return std::move(a.children[1 - i]);
  }
  return a;
}

}  // namespace hsdc
