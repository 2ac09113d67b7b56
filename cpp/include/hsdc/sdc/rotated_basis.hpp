// Rotated selection: bases of both invariant subspaces that never miss a column.
#pragma once

#include "hsdc/chain/ldl.hpp"
#include "hsdc/hodlr/chained.hpp"
#include "hsdc/hodlr/compact.hpp"
#include "hsdc/hodlr/congruence.hpp"
#include "hsdc/sdc/pivoted_basis.hpp"

namespace hsdc::sdc {

/// A rotation of each leaf, and the side that each rotated column belongs to.
template <class S>
struct Rotation {
  BlockDiagonal<S> w;
  std::array<Indices, 2> sides;  ///< the columns for range(Π) and for range(I − Π)
};

/// Eliminates through Π from left to right. A leaf's Schur complement W diag(s) Wᴴ has its s in
/// [0, 1]. Columns with s above a cut near ½ go to the lower side with the pivot s, the others to
/// the upper side with the pivot s − 1. What remains is again an orthogonal projector, so the
/// counts come out exactly, and no pivot is small.
///
/// The columns are badly conditioned if their count leads or trails the trace of Π over a long
/// stretch. A fixed or periodic cut allows that when the states per leaf resonate with it. So the
/// cut follows the recent lead, and steers it back to zero.
template <class S>
Rotation<S> rotated_selection(const Hermitian<S>& projector) {
  // The outcome only has to be well conditioned, so a rough copy of Π serves.
  constexpr double rough = 1e-3;
  constexpr double gain = 0.3;
  constexpr double memory = 0.6;
  constexpr double smallest_pivot = 0.1;
  const Chain<S> chain = to_chain(projector, rough);
  Rotation<S> rotation;
  Index column = 0;
  double trace = 0;
  double cut = 0.5;
  const Ldl<S> sweep(chain, [&](Matrix<S>& schur) {
    auto [s, w] = eigh(std::move(schur));
    for (double& pivot : s) {
      const bool lower = pivot > cut;
      rotation.sides[lower ? 0 : 1].push_back(column++);
      if (!lower) pivot -= 1;
    }
    trace += chain.links[rotation.w.size()].diagonal.real().trace();
    const double lead = static_cast<double>(rotation.sides[0].size()) - trace;
    cut = std::clamp(0.5 + memory * (cut - 0.5) + gain * lead, smallest_pivot, 1 - smallest_pivot);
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
  std::array<Compact<S>, 2> r{};
  Compact<S> c{};

  Matrix<S> apply(const ConstView<S>& x) const {
    Matrix<S> y(x.rows(), x.cols());
    for_sides(x, [&](int i) {
      Matrix<S> other = part(x, 1 - i);
      r[1 - i].solve_in_place(Op::none, other);
      Matrix<S> rows = Matrix<S>::Zero(r[i].rows(), x.cols());
      r[i].apply_add(rows, 1, Op::adjoint, part(x, i));
      c.apply_add(rows, i == 0 ? -1 : 1, coupling(i), other);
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
      c.apply_add(rows, i == 0 ? 1 : -1, coupling(i), rotated[1 - i]);
      r[i].solve_in_place(Op::adjoint, rows);
      r[i].apply_add(rows, 1, Op::none, rotated[i]);
    });
    return x;
  }

  Index bytes() const {
    Index total = r[0].bytes() + r[1].bytes() + c.bytes();
    for (const Matrix<S>& w : rotation.w) total += bytes_of(w) + w.rows() * Index{sizeof(Index)};
    return total;
  }

 private:
  static Op coupling(int i) { return i == 0 ? Op::none : Op::adjoint; }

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
