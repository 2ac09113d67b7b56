#include "harness.hpp"

namespace hsdc::test {
namespace {

Hermitian<S> half_projector(Index n) {
  const Dense a = dense_of(toeplitz(n, 4));
  const double median = eigh(a, false).values(n / 2) - 1e-9;
  const Dense p = function_of(a, [&](double x) { return x < median ? 1 : 0; });
  return {from_dense(operand(p), Partition::balanced(n, n, 20), 1e-14, Fill::hermitian)};
}

const Test pivoted_basis("Algorithms 3 and 4 give an orthonormal basis of the range", [] {
  const Hermitian<S> projector = half_projector(130);
  const Dense p = dense_of(projector);
  Random random(0);
  for (const double delta : {0.4, 0.7}) {
    const ColumnSelection<S> chosen = select_columns(projector, delta, 1e-14);
    const Dense r = dense_of(chosen.r);
    check_close(product(adjoint(r), r), take_rows(take_cols(p, chosen.columns), chosen.columns));
    check((r.diagonal().real().array() >= delta).all());
    const sdc::RangeBasis<S> basis = sdc::complete_basis(projector, chosen, 10, 1e-14, random);
    const Dense q = dense_of(basis.q);
    check_close(product(adjoint(q), q), eye(65), 1e-10);
    check_close(product(q, adjoint(q)), p, 1e-10);
    check(delta < 0.5 || basis.completed > 0);
  }
});

void check_rotated_selection(const Hermitian<S>& projector, Index rank) {
  const sdc::Rotation<S> rotation = sdc::rotated_selection(projector);
  const Indices& lower = rotation.sides[0];
  check(length(lower) == rank && length(rotation.sides[1]) == projector.size() - rank);
  const Dense rotated = dense_of(rotate(projector, rotation.w));
  const double least = eigh(take_rows(take_cols(rotated, lower), lower), false).values(0);
  check_below(1 / std::sqrt(least), 3.5);
}

const Test rotated_selection("rotated selection misses no column and is well conditioned",
                             [] { check_rotated_selection(half_projector(130), 65); });

const Test resonances("rotated selection is well conditioned at any count per leaf", [] {
  constexpr Index n = 1024;
  constexpr double angle = std::numbers::pi / (n + 1);
  // 128 leaves, with 3.01, 3.38, 3.5 and 3.62 sine waves for each.
  for (const Index rank : {385, 433, 448, 463}) {
    const Dense waves = Dense::NullaryExpr(n, rank, [](Index i, Index k) {
      return S{std::sqrt(2.0 / (n + 1)) * std::sin(angle * static_cast<double>((i + 1) * (k + 1)))};
    });
    const Dense p = product(waves, adjoint(waves));
    check_rotated_selection(
        {from_dense(operand(p), Partition::balanced(n, n, 8), 1e-6, Fill::hermitian)}, rank);
  }
});

const Test errors_are_seen("the check of a step sees a spoiled block", [] {
  const sdc::Operator<S> a{from_band(toeplitz(120, 2), Partition::balanced(120, 120, 16))};
  Random random(0);
  Step step;
  const sdc::Request request{{1e-11, 1e-11}, {1e-10, 1e-10}, {}, 0};
  sdc::Division<S> division = sdc::divide(a, sdc::estimate_spectrum(a.matrix, random), request,
                                          {.leaf_size = 16}, random, step);
  Hermitian<S> shifted = a.matrix;
  shifted.upper.add_identity(-step.shift);
  check_below(sdc::measure_errors(shifted, division, random).residual, 1e-10);
  Hodlr<S>* leaf = &division.blocks[0].upper;
  while (!leaf->is_leaf()) leaf = leaf->children.data();
  leaf->dense(0, 0) += 1e-7;
  check_below(std::abs(sdc::measure_errors(shifted, division, random).residual - 1e-7), 1e-9);
});

const Test failures_are_reported("a step that cannot pass its check retries, then throws", [] {
  const sdc::Operator<S> a{from_band(toeplitz(60, 1), Partition::balanced(60, 60, 16))};
  Random random(0);
  Step step;
  const sdc::Request request{{1e-11, 1e-11}, {1e-18, 1e-18}, {}, 0};
  const Interval spectrum = sdc::estimate_spectrum(a.matrix, random);
  check_throws<NumericalError>(
      [&] { sdc::divide(a, spectrum, request, {.leaf_size = 16}, random, step); });
  check(step.retries == 5);
});

const Test hsdc_solves("hSDC solves bands and HODLR matrices, by default and as in the paper", [] {
  const Band<S> a = toeplitz(150, 2);
  const Hermitian<S> h = from_band(a, Partition::balanced(150, 150, 40));
  for (sdc::Settings settings : {sdc::Settings{}, sdc::Settings::paper()}) {
    settings.leaf_size = 20;
    settings.n_stop = 50;
    for (const auto& solution : {sdc::solve(a, settings), sdc::solve(view(h), settings)}) {
      check(std::ranges::count(solution.steps, StepKind::divide, &Step::kind) >= 3);
      check_solution(dense_of(a), solution, settings.adaptive ? 1e-10 : 1e-7);
    }
  }
});

}  // namespace
}  // namespace hsdc::test
