// Rotated selection: bases of both invariant subspaces that never miss a column.
#pragma once

#include "hsdc/hodlr/congruence.hpp"
#include "hsdc/hodlr/ldl.hpp"
#include "hsdc/sdc/pivoted_basis.hpp"

namespace hsdc::sdc {

/// A rotation of each leaf, and the side that each rotated column belongs to.
template <class S>
struct Rotation {
  BlockDiagonal<S> w;
  std::array<Indices, 2> sides;  ///< the columns for range(Π) and for range(I − Π)
};

/// Eliminates through Π from left to right. A leaf's Schur complement W diag(s) Wᴴ has its s in
/// [0, 1]. Columns with s > ½ go to the lower side with the pivot s, the others to the upper side
/// with the pivot s − 1. What remains is again an orthogonal projector, so the counts come out
/// exactly, and no pivot is smaller than ½.
template <class S>
Rotation<S> rotated_selection(const Hermitian<S>& projector) {
  // The outcome only has to be well conditioned, so a rough copy of Π serves.
  constexpr double rough = 1e-3;
  const Nested<S> nested = nest(projector, rough);
  Rotation<S> rotation;
  Index column = 0;
  const Ldl<S> sweep(nested, [&](Matrix<S>& schur) {
    auto [s, w] = eigh(std::move(schur));
    for (double& pivot : s) {
      const bool lower = pivot > 0.5;
      rotation.sides[lower ? 0 : 1].push_back(column++);
      if (!lower) pivot -= 1;
    }
    schur = product(Matrix<S>(w * s.cwiseInverse().asDiagonal()), adjoint(w));
    rotation.w.push_back(std::move(w));
  });
  return rotation;
}

/// The orthogonal matrix [Π W₋ R₋⁻¹, (I − Π) W₊ R₊⁻¹], where R₋ᴴ R₋ = W₋ᴴ Π W₋ and likewise above.
/// With C = W₋ᴴ Π W₊ it is
///     [W₋ W₊] · [ R₋ᴴ        −C R₊⁻¹ ]
///               [ Cᴴ R₋⁻¹     R₊ᴴ    ]
template <class S>
struct RotatedBasis {
  Rotation<S> rotation;
  std::array<Hodlr<S>, 2> r{};
  Hodlr<S> c{};

  Matrix<S> apply(const ConstView<S>& x) const {
    Matrix<S> y(x.rows(), x.cols());
    for_sides(x, [&](int i) {
      const Matrix<S> other = solve(Triangle::upper, view(r[1 - i]), part(x, 1 - i));
      Matrix<S> rows = times(view(r[i]).adjoint(), part(x, i));
      apply_add(rows, i == 0 ? -1 : 1, coupling(i), other);
      for (Index j = 0; j < x.cols(); ++j) y.col(j)(rotation.sides[i]) = rows.col(j);
    });
    return times<S>(rotation.w, Op::none, y);
  }

  Matrix<S> apply_adjoint(const ConstView<S>& y) const {
    Matrix<S> x = times<S>(rotation.w, Op::adjoint, y);
    const std::array rotated{take_rows(x, rotation.sides[0]), take_rows(x, rotation.sides[1])};
    for_sides(x, [&](int i) {
      auto rows = part(x, i);
      rows.setZero();
      apply_add(rows, i == 0 ? 1 : -1, coupling(i), rotated[1 - i]);
      solve_in_place(Triangle::lower, view(r[i]).adjoint(), rows);
      apply_add(rows, 1, view(r[i]), rotated[i]);
    });
    return x;
  }

  Index bytes() const {
    Index total = r[0].bytes() + r[1].bytes() + c.bytes();
    for (const Matrix<S>& w : rotation.w) total += bytes_of(w) + w.rows() * Index{sizeof(Index)};
    return total;
  }

 private:
  HodlrView<S> coupling(int i) const { return i == 0 ? view(c) : view(c).adjoint(); }

  template <class Block>
  auto part(Block& x, int i) const {
    return x.middleRows(i * r[0].rows(), r[i].rows());
  }

  template <class Block, class Body>
  static void for_sides(const Block& x, const Body& body) {
    parallel_if(worth_a_task(x), [&] { body(0); }, [&] { body(1); });
  }
};

}  // namespace hsdc::sdc
