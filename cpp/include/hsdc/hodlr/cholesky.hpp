// Cholesky factorisation, complete or with local pivoting (Algorithm 3). Both cost O(k² n log² n).
#pragma once

#include "hsdc/hodlr/triangular.hpp"

namespace hsdc {

/// M(columns, columns) ≈ rᴴ r, with r upper triangular.
template <class S>
struct ColumnSelection {
  Hodlr<S> r;
  Indices columns;
};

namespace detail {

/// Factors m + pending on the columns that `factor_leaf` selects from each Schur complement.
template <class S, class FactorLeaf>
ColumnSelection<S> cholesky_sweep(HodlrView<S> m, const Sum<S>& pending, double threshold,
                                  const FactorLeaf& factor_leaf) {
  if (m.is_leaf()) {
    Matrix<S> schur = m.dense().copy();
    pending.add_to(schur);
    return factor_leaf(std::move(schur));
  }
  ColumnSelection<S> first;
  LowRank<S> coupling;
  parallel(
      [&] { first = cholesky_sweep(m.child(0), m.part(pending, 0, 0), threshold, factor_leaf); },
      [&] {
        coupling =
            truncate(m.part(pending, 0, 1).add(m.off(0).u, m.off(0).v), threshold, m.off(0).rank());
      });
  // Ũ = R₁₁⁻ᴴ U(C₁, :) and S = M₂₂ − V Ũᴴ Ũ Vᴴ
  Matrix<S> u =
      solve(Triangle::lower, view(first.r).adjoint(), take_rows(coupling.u, first.columns));
  const Matrix<S> weighted = product(coupling.v, product(adjoint(u), u));
  ColumnSelection<S> second = cholesky_sweep(
      m.child(1), m.part(pending, 1, 1).add(weighted, coupling.v, -1), threshold, factor_leaf);

  LowRank<S> upper{std::move(u), take_rows(coupling.v, second.columns)};
  for (const Index column : second.columns) first.columns.push_back(m.first_col(1) + column);
  return {Hodlr<S>::join(std::move(first.r), std::move(second.r), std::move(upper)),
          std::move(first.columns)};
}

}  // namespace detail

/// The upper triangular R with m ≈ Rᴴ R. Throws NumericalError unless m is positive definite.
template <class S>
Hodlr<S> cholesky(const Hermitian<S>& m, double threshold) {
  require(view(m).partition().has_square_blocks(), "Cholesky needs square diagonal blocks");
  const auto factor_leaf = [](Matrix<S> schur) {
    const Index n = schur.rows();
    return ColumnSelection<S>{Hodlr<S>::leaf(cholesky(std::move(schur))), index_range(0, n)};
  };
  return detail::cholesky_sweep(view(m), Sum<S>(m.size(), m.size()), threshold, factor_leaf).r;
}

/// Algorithm 3 (`hcholp_inc`): incomplete Cholesky of a positive semidefinite m, pivoting within
/// each leaf and keeping the columns whose diagonal entry of R exceeds `delta`.
template <class S>
ColumnSelection<S> select_columns(const Hermitian<S>& m, double delta, double threshold) {
  require(view(m).partition().has_square_blocks(), "Cholesky needs square diagonal blocks");
  const auto factor_leaf = [delta](Matrix<S> schur) {
    auto [r, order] = pivoted_cholesky(std::move(schur), delta);
    order.resize(r.rows());
    return ColumnSelection<S>{Hodlr<S>::leaf(r.leftCols(r.rows())), std::move(order)};
  };
  return detail::cholesky_sweep(view(m), Sum<S>(m.size(), m.size()), threshold, factor_leaf);
}

}  // namespace hsdc
