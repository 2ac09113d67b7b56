// LU factorisation of a general square matrix, O(k² n log² n).
#pragma once

#include "hsdc/hodlr/entries.hpp"
#include "hsdc/hodlr/triangular.hpp"

namespace hsdc {

/// A(order, :) ≈ l u, where l has a unit diagonal.
template <class S>
struct Lu {
  Hodlr<S> l;
  Hodlr<S> u;
  Indices order;
};

namespace detail {

/// U₁₂ = L₁₁⁻¹ A₁₂,  L₂₁ = A₂₁ U₁₁⁻¹,  L₂₂ U₂₂ = A₂₂ − L₂₁ U₁₂,  for A = a + pending.
template <class S>
Lu<S> lu(HodlrView<S> a, const Sum<S>& pending, double threshold) {
  if (a.is_leaf()) {
    Matrix<S> schur = a.dense().copy();
    pending.add_to(schur);
    Indices order = factor_lu(schur);
    return {Hodlr<S>::leaf(schur.template triangularView<Eigen::UnitLower>()),
            Hodlr<S>::leaf(schur.template triangularView<Eigen::Upper>()), std::move(order)};
  }
  Lu<S> first;
  std::array<LowRank<S>, 2> off;
  parallel([&] { first = lu(a.child(0), a.part(pending, 0, 0), threshold); },
           [&] {
             for (const int i : {0, 1}) {
               off[i] = truncate(a.part(pending, i, 1 - i).add(a.off(i).u, a.off(i).v), threshold,
                                 a.off(i).rank());
             }
           });
  parallel(
      [&] { off[0].u = solve(Triangle::lower, view(first.l), take_rows(off[0].u, first.order)); },
      [&] { solve_in_place(Triangle::lower, view(first.u).adjoint(), off[1].v); });
  const LowRankProduct<S> update({off[1].u, off[1].v}, {off[0].u, off[0].v});
  Lu<S> second = lu(a.child(1), update.added_to(a.part(pending, 1, 1), -1), threshold);

  off[1].u = take_rows(off[1].u, second.order);
  for (const Index row : second.order) first.order.push_back(a.first_row(1) + row);
  return {Hodlr<S>::join(std::move(first.l), std::move(second.l), {}, std::move(off[1])),
          Hodlr<S>::join(std::move(first.u), std::move(second.u), std::move(off[0])),
          std::move(first.order)};
}

}  // namespace detail

/// Rows are exchanged within leaves only. So this throws NumericalError if a leading block is
/// singular, and loses accuracy if one is nearly so: check the residual.
template <class S>
Lu<S> lu(HodlrView<S> a, double threshold) {
  require(a.partition().has_square_blocks(), "LU needs square diagonal blocks");
  return detail::lu(a, Sum<S>(a.rows(), a.cols()), threshold);
}

}  // namespace hsdc
