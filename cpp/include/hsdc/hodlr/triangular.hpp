// Triangular solves. Only the named triangle of the triangular matrix is read.
#pragma once

#include "hsdc/hodlr/multiply.hpp"

namespace hsdc {

/// x ← t⁻¹ x, O(k n log n) per vector. The diagonal blocks of `t` must be square.
template <class S>
void solve_in_place(Triangle triangle, HodlrView<S> t, View<S> x) {
  require(t.rows() == t.cols() && t.rows() == x.rows(),
          "a triangular solve needs square diagonal blocks and a right-hand side of their size");
  if (t.is_leaf()) return solve_triangular(Side::left, triangle, t.dense(), x);
  if (worth_a_task(x)) checkpoint();
  const int first = triangle == Triangle::lower ? 0 : 1;
  const int second = 1 - first;
  solve_in_place(triangle, t.child(first), t.row_part(x, first));
  apply_add(t.row_part(x, second), -1, t.off(second), t.row_part(x, first));
  solve_in_place(triangle, t.child(second), t.row_part(x, second));
}

/// t⁻¹ x
template <class S>
Matrix<S> solve(Triangle triangle, HodlrView<S> t, Given<Matrix<S>> x) {
  solve_in_place(triangle, t, x);
  return x;
}

namespace detail {

/// (m + pending) t⁻¹. With p the block column that `t` solves first and q the other:
///     Xₚₚ = Mₚₚ Tₚₚ⁻¹    Xₚq = (Mₚq − Xₚₚ Tₚq) Tqq⁻¹
///     Xqₚ = Mqₚ Tₚₚ⁻¹    Xqq = (Mqq − Xqₚ Tₚq) Tqq⁻¹
template <class S>
Hodlr<S> divide_right(HodlrView<S> m, const Sum<S>& pending, Triangle triangle, HodlrView<S> t,
                      double threshold) {
  if (m.is_leaf()) {
    Matrix<S> dense = m.dense().copy();
    pending.add_to(dense);
    solve_triangular(Side::right, triangle, t.dense(), dense);
    return Hodlr<S>::leaf(std::move(dense));
  }
  const int p = triangle == Triangle::upper ? 0 : 1;
  const int q = 1 - p;
  std::array<Hodlr<S>, 2> x;
  std::array<LowRank<S>, 2> off;
  const auto solve_block = [&](int i, Sum<S> block) {
    off[i] = truncate(block.add(m.off(i).u, m.off(i).v), threshold, m.off(i).rank());
    solve_in_place(opposite(triangle), t.child(1 - i).adjoint(), off[i].v);
  };
  parallel(
      [&] {
        x[p] = divide_right(m.child(p), m.part(pending, p, p), triangle, t.child(p), threshold);
        const Matrix<S> carried = times(view(x[p]), t.off(p).u);
        solve_block(p, m.part(pending, p, q).add(carried, t.off(p).v, -1));
      },
      [&] {
        solve_block(q, m.part(pending, q, p));
        const LowRankProduct<S> carried({off[q].u, off[q].v}, t.off(p));
        x[q] = divide_right(m.child(q), carried.added_to(m.part(pending, q, q), -1), triangle,
                            t.child(q), threshold);
      });
  return Hodlr<S>::join(std::move(x[0]), std::move(x[1]), std::move(off[0]), std::move(off[1]));
}

}  // namespace detail

/// m t⁻¹, O(k² n log² n). `threshold` is on the scale of `m`: it bounds the residual in each block.
template <class S>
Hodlr<S> divide_right(HodlrView<S> m, Triangle triangle, HodlrView<S> t, double threshold) {
  require(t.partition().has_square_blocks() && m.adjoint().partition().same_rows(t.partition()),
          "the triangular matrix must have square blocks, split like the columns of the other");
  return detail::divide_right(m, Sum<S>(m.rows(), m.cols()), triangle, t, threshold);
}

}  // namespace hsdc
