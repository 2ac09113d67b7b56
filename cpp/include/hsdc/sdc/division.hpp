// From a spectral projector to an orthogonal Q with Qᴴ A Q = diag(A₋, A₊), and the check of that.
#pragma once

#include <variant>

#include "hsdc/core/stopwatch.hpp"
#include "hsdc/sdc/operator.hpp"
#include "hsdc/sdc/pivoted_basis.hpp"
#include "hsdc/sdc/projection.hpp"
#include "hsdc/sdc/settings.hpp"
#include "hsdc/sdc/triangular_basis.hpp"

namespace hsdc::sdc {

/// Q = [Q₋ Q₊]
template <class S>
struct Basis {
  std::variant<RotatedBasis<S>, PivotedBasis<S>, TriangularBasis<S>> form;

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
  std::array<Operator<S>, 2> blocks;  ///< A₋ and A₊
};

/// Truncation thresholds for blocks on the scale of A and on the scale of Q.
struct Thresholds {
  double matrix;
  double basis;
};

/// A − μI, and the projector onto its negative eigenvalues.
template <class S>
struct Cut {
  Operator<S> matrix;
  Operator<S> projector;
  Thresholds thresholds;
};

/// Lines 7 to 9 of Algorithm 5.
template <class S>
Division<S> divide_by_pivoting(Cut<S>& cut, const Settings& settings, Random& random, Step& step) {
  Stopwatch watch;
  const Thresholds& thresholds = cut.thresholds;
  const Hermitian<S>& a = cut.matrix.as_hodlr(thresholds.matrix);
  Hermitian<S>& projector = cut.projector.as_hodlr(thresholds.basis);
  if (const Partition partition = view(a).partition();
      !partition.same_rows(view(projector).partition())) {
    projector = {assemble(as_sum(view(projector)), partition, thresholds.basis, Fill::hermitian)};
  }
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

  std::array<Operator<S>, 2> blocks;
  parallel_for(0, 2, [&](Index i) {
    // Leaves halve with each division. Pairs merge again, with room for an uneven selection.
    blocks[i] = {Hermitian<S>{coarsen(project(a, bases[i].q, thresholds.matrix).upper,
                                      settings.leaf_size * 3 / 2, Fill::hermitian)}};
  });
  step.phases.project += watch.lap();
  return {{PivotedBasis<S>{{std::move(bases[0].q), std::move(bases[1].q)}}}, std::move(blocks)};
}

/// The same by rotated selection, with links of about `rows` rows.
template <class S>
Division<S> divide_by_rotation(Cut<S>& cut, Index rows, Random& random, Step& step) {
  Stopwatch watch;
  Chain<S>& projector = cut.projector.as_chain(cut.thresholds.basis);
  projector = merged(std::move(projector), rows);
  auto [basis, condition] = rotated_selection(projector, random);
  step.condition = condition;
  if (basis.lower_size() != step.lower_size) {
    throw NumericalError("the rotated selection does not match the projector's rank");
  }
  step.phases.basis += watch.lap();
  // Errors in the blocks move the eigenvalues in first order, and those in P only in second.
  const double threshold = 0.6 * cut.thresholds.matrix;
  auto [lower, upper] = project(cut.matrix.as_chain(cut.thresholds.matrix), basis, threshold);
  step.phases.project += watch.lap();
  Division<S> division{{std::move(basis)}, {}};
  division.blocks[0] = {std::move(lower)};
  division.blocks[1] = {std::move(upper)};
  return division;
}

/// Estimates ‖(A − μI) Q − Q D‖₂ and ‖Qᴴ Q − I‖₂, for D = diag(A₋, A₊), by power iteration. One
/// error that stands out dominates within three steps, and many errors of one size are seen at
/// once.
template <class S>
Errors measure_errors(const Operator<S>& a, double shift, const Division<S>& division,
                      Random& random) {
  constexpr int steps = 3;
  const Index n = a.size();
  const auto times_d = [&](const ConstView<S>& x) {
    Matrix<S> y(n, x.cols());
    parallel_for(0, 2, [&](Index i) {
      const Index first = i * division.blocks[0].size();
      const Index rows = division.blocks[i].size();
      y.middleRows(first, rows) = division.blocks[i].times(x.middleRows(first, rows));
    });
    return y;
  };
  const auto times_a = [&](const Matrix<S>& x) -> Matrix<S> { return a.times(x) - shift * x; };
  // One sweep of Q serves both iterations: column 0 is for orthogonality, 1 and 2 for the residual.
  Matrix<S> x = random.matrix<S>(n, 3);
  normalise_columns(x);
  Errors errors;
  for (int step = 0; step < steps; ++step) {
    x.col(2) = times_d(x.col(1));
    Matrix<S> y = division.basis.apply(x);
    y.col(1) = times_a(y.col(1)) - y.col(2);
    normalise_columns(y.col(1));
    y.col(2) = times_a(y.col(1));
    const Matrix<S> z = division.basis.apply_adjoint(y);
    x.col(0) = z.col(0) - x.col(0);
    x.col(1) = z.col(2) - times_d(z.col(1));
    errors = {normalise_columns(x.col(1)), normalise_columns(x.col(0))};
  }
  return errors;
}

}  // namespace hsdc::sdc
