#include "harness.hpp"

namespace hsdc::test {
namespace {

/// Poles that are even, graded over 12 decades, or in two tight clusters.
RealVector hard_poles(Index m, int kind) {
  const Eigen::ArrayXd t = Eigen::ArrayXd::LinSpaced(m, 0, 1);
  if (kind == 0) return t;
  if (kind == 1) return (27 * (t - 1)).exp();
  return 1e-9 * t + (t > 0.4).cast<double>();
}

const Test fast_sums("fast sums match direct ones with every kernel, however poles cluster", [] {
  constexpr Index m = 603;
  for (const secular::Kernels& kernels : secular::available_kernels()) {
    const secular::Expansions expansions(24, kernels);
    for (const int kind : {0, 1, 2}) {
      const secular::Values weights = Random(1).matrix<double>(1, m).cwiseAbs2() / m;
      int steps = 0;
      const secular::Interlacing found =
          secular::find_roots(hard_poles(m, kind), weights, expansions, 1e-15, steps);
      const secular::Values again = secular::loewner_weights(found, expansions);
      check_below((again.cwiseSqrt() - weights.cwiseSqrt()).norm(), 1e-13);

      Matrix<double> cauchy(m, m);
      for (Index i = 0; i < m; ++i) {
        cauchy.col(i) = 1 / ((found.edges.head(m).array() - found.origin(i)) - found.offsets(i));
      }
      const secular::PointSets points(found);
      for (const Index rows : {1, 2, 5}) {
        const secular::Values charges = Random(2).matrix<double>(rows, m);
        const secular::Values error =
            secular::cauchy_sums(found.edges, {expansions, points.poles(), charges},
                                 points.roots()) -
            product(charges, cauchy);
        const secular::Values size =
            product(Matrix<double>(charges.cwiseAbs()), Matrix<double>(cauchy.cwiseAbs()));
        check_below((error.array() / size.array()).abs().maxCoeff(), 1e-14);
      }
    }
  }
});

const Test secular_solves("the secular engine meets its floor with every kernel", [] {
  for (const secular::Kernels& kernels : secular::available_kernels()) {
    for (const auto& [n, b] : {std::pair{301, 1}, {75, 3}, {9, 0}}) {
      const Band<S> a = toeplitz(n, b);
      const auto solution = secular::solve(a, {.tol = 1e-13, .leaf_size = 8, .kernels = &kernels});
      check(!solution.steps.empty());
      check_solution(dense_of(a), solution, 1e-13);
    }
  }
});

}  // namespace
}  // namespace hsdc::test
