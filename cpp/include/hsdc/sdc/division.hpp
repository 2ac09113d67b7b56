// From a spectral projector to an orthogonal Q with Qᴴ A Q = diag(A₋, A₊), and the check of that.
#pragma once

#include <variant>

#include "hsdc/core/stopwatch.hpp"
#include "hsdc/sdc/rotated_basis.hpp"
#include "hsdc/sdc/settings.hpp"

namespace hsdc::sdc {

/// Q = [Q₋ Q₊]
template <class S>
struct Basis {
  std::variant<RotatedBasis<S>, PivotedBasis<S>> form;

  Matrix<S> apply(const ConstView<S>& x) const {
    return std::visit([&](const auto& q) { return q.apply(x); }, form);
  }
  Matrix<S> apply_adjoint(const ConstView<S>& x) const {
    return std::visit([&](const auto& q) { return q.apply_adjoint(x); }, form);
  }
  Index bytes() const {
    return std::visit([](const auto& q) { return q.bytes(); }, form);
  }
};

template <class S>
struct Division {
  Basis<S> basis;
  std::array<Hermitian<S>, 2> blocks;  ///< A₋ and A₊
};

/// Truncation thresholds for blocks on the scale of A and on the scale of Q.
struct Thresholds {
  double matrix;
  double basis;
};

/// Leaves halve with each division. Pairs merge again, with room for an uneven selection.
constexpr Index merged_leaf_size(Index leaf_size) { return leaf_size * 3 / 2; }

/// Lines 7 to 9 of Algorithm 5.
template <class S>
Division<S> divide_by_pivoting(const Hermitian<S>& a, const Hermitian<S>& projector,
                               const Thresholds& thresholds, const Settings& settings,
                               Random& random, Step& step) {
  Stopwatch watch;
  std::array<RangeBasis<S>, 2> bases;
  std::array streams{random.fork(), random.fork()};
  parallel_for(0, 2, [&](Index i) {
    const Hermitian<S> side = i == 0 ? projector : complement(projector);
    bases[i] = complete_basis(side, select_columns(side, settings.delta, thresholds.basis),
                              settings.oversampling, thresholds.basis, streams[i]);
  });
  step.columns_completed = bases[0].completed + bases[1].completed;
  step.condition = std::max(bases[0].condition, bases[1].condition);
  step.phases.basis += watch.lap();

  std::array<Hermitian<S>, 2> blocks;
  parallel_for(0, 2, [&](Index i) {
    blocks[i] = {coarsen(project(a, bases[i].q, thresholds.matrix).upper,
                         merged_leaf_size(settings.leaf_size), Fill::hermitian)};
  });
  step.phases.project += watch.lap();
  return {{PivotedBasis<S>{{std::move(bases[0].q), std::move(bases[1].q)}}}, std::move(blocks)};
}

/// The same by rotated selection. Π commutes with A, so  Q₋ᴴ A Q₋ = R₋⁻ᴴ (W₋ᴴ Π A W₋) R₋⁻¹.
template <class S>
Division<S> divide_by_rotation(const Hermitian<S>& a, const Hermitian<S>& projector,
                               const Thresholds& thresholds, const Settings& settings,
                               Random& random, Step& step) {
  Stopwatch watch;
  const Index leaf_size = merged_leaf_size(settings.leaf_size);
  RotatedBasis<S> basis{rotated_selection(projector)};
  const auto& sides = basis.rotation.sides;
  if (length(sides[0]) != projector_rank(projector)) {
    throw NumericalError("the rotated selection does not match the projector's rank");
  }
  std::array<Hermitian<S>, 2> projectors{rotate(projector, basis.rotation.w)};
  projectors[1] = complement(projectors[0]);
  const auto compact = [&](Hodlr<S> factor) {
    round_tails(factor, thresholds.basis / 2);
    return Compact<S>(factor);
  };
  basis.c = compact(coarsen(submatrix(view(projectors[0]), sides[0], sides[1]), leaf_size));

  std::array<Hodlr<S>, 2> r;
  std::array<double, 2> conditions{};
  std::array streams{random.fork(), random.fork()};
  parallel_for(0, 2, [&](Index i) {
    Hodlr<S> gram = submatrix(view(projectors[i]), sides[i], sides[i], Fill::hermitian);
    r[i] = cholesky(Hermitian<S>{coarsen(std::move(gram), leaf_size, Fill::hermitian)},
                    thresholds.basis);
    conditions[i] = estimate_condition(r[i], streams[i]);
  });
  step.condition = std::max(conditions[0], conditions[1]);
  step.phases.basis += watch.lap();

  std::array<Hermitian<S>, 2> blocks;
  const Hermitian<S> rotated = rotate(a, basis.rotation.w);
  const Indices all = index_range(0, a.size());
  parallel_for(0, 2, [&](Index i) {
    Hodlr<S> h =
        multiply(view(submatrix(view(projectors[i]), sides[i], all)),
                 view(submatrix(view(rotated), all, sides[i])), thresholds.matrix, Fill::hermitian);
    blocks[i] = reduce(Hermitian<S>{coarsen(std::move(h), leaf_size, Fill::hermitian)}, r[i],
                       thresholds.matrix);
    basis.r[i] = compact(std::move(r[i]));
  });
  step.phases.project += watch.lap();
  return {{std::move(basis)}, std::move(blocks)};
}

/// Estimates ‖A Q − Q D‖₂ and ‖Qᴴ Q − I‖₂, for D = diag(A₋, A₊), by power iteration. One error that
/// stands out dominates within three steps, and many errors of one size are seen at once.
template <class S>
Errors measure_errors(const Hermitian<S>& a, const Division<S>& division, Random& random) {
  constexpr int steps = 3;
  const Index n = a.size();
  const auto times_d = [&](const ConstView<S>& x) {
    Matrix<S> y = Matrix<S>::Zero(n, x.cols());
    for (const int i : {0, 1}) {
      const Index first = i * division.blocks[0].size();
      const Index rows = division.blocks[i].size();
      apply_add(y.middleRows(first, rows), 1, view(division.blocks[i]), x.middleRows(first, rows));
    }
    return y;
  };
  // One sweep of Q serves both iterations: column 0 is for orthogonality, 1 and 2 for the residual.
  Matrix<S> x = random.matrix<S>(n, 3);
  normalise_columns(x);
  Errors errors;
  for (int step = 0; step < steps; ++step) {
    x.col(2) = times_d(x.col(1));
    Matrix<S> y = division.basis.apply(x);
    y.col(1) = times(view(a), y.col(1)) - y.col(2);
    normalise_columns(y.col(1));
    y.col(2) = times(view(a), y.col(1));
    const Matrix<S> z = division.basis.apply_adjoint(y);
    x.col(0) = z.col(0) - x.col(0);
    x.col(1) = z.col(2) - times_d(z.col(1));
    errors = {normalise_columns(x.col(1)), normalise_columns(x.col(0))};
  }
  return errors;
}

}  // namespace hsdc::sdc
