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

Matrix<double> entries_of(const secular::Cauchy& c) {
  const secular::Interlacing& found = c.interlacing;
  Matrix<double> entries(c.size(), c.size());
  for (Index i = 0; i < c.size(); ++i) {
    entries.col(i) = c.z.array() * c.scale(i) /
                     ((found.edges.head(c.size()).array() - found.origin(i)) - found.offsets(i));
  }
  return entries;
}

const Test fast_sums("fast sums match direct ones with every kernel, however poles cluster", [] {
  constexpr Index m = 403;
  const Matrix<double> z = (Random(1).matrix<double>(1, m).array().abs() + 0.1) / 20;
  for (const secular::Kernels& kernels : secular::available_kernels()) {
    secular::Workspace workspace(kernels);
    for (const int kind : {0, 1, 2}) {
      secular::Poles poles;
      for (const double pole : hard_poles(m, kind)) {
        poles.push_back({pole, static_cast<secular::Position>(poles.size())});
      }
      Step step;
      const secular::Cauchy c =
          secular::add_rank_one<double>(poles, {z.data(), 1}, {{0, 1e-12}, true, workspace, step})
              .cauchy;
      check(c.size() == m);
      check_below((c.z.transpose() - z).norm(), 1e-13);
      const Matrix<double> entries = entries_of(c);
      check_below((entries.colwise().norm().array() - 1).abs().maxCoeff(), 1e-14);
      for (const Index rows : {1, 2, 3, 4, 5, 14, 29, 62, 199}) {
        const bool transposed = (rows + kind) % 2 == 0;
        const Matrix<double> direct = transposed ? entries.transpose() : entries;
        const Matrix<double> charges = Random(2).matrix<double>(rows, m);
        Matrix<double> sums = charges;
        c.multiply({sums.data(), rows, rows}, transposed, workspace);
        const Matrix<double> size =
            product(Matrix<double>(charges.cwiseAbs()), Matrix<double>(direct.cwiseAbs()));
        check_below(((sums - product(charges, direct)).array() / size.array()).abs().maxCoeff(),
                    1e-14);
      }
    }
  }
});

const Test long_sums(
    "a Cauchy matrix that outgrows the caches is orthogonal, with or without its plan", [] {
      constexpr Index m = 2101;
      const Matrix<double> z = (Random(1).matrix<double>(1, m).array().abs() + 0.1) / 50;
      for (const secular::Kernels& kernels : secular::available_kernels()) {
        secular::Workspace workspace(kernels);
        secular::Poles poles;
        for (secular::Position j = 0; j < m; ++j)
          poles.push_back({std::sqrt(j), 11 * j % secular::Position{m - 1}});
        poles.back().position = m - 1;
        Step step;
        const secular::Cauchy c =
            secular::add_rank_one<double>(poles, {z.data(), 1}, {{0, 1}, true, workspace, step})
                .cauchy;
        secular::Cauchy bare = c;
        bare.plan.reset();
        check(c.size() == m && bare.bytes() < c.bytes());
        for (const Index rows : {1, 3, 9}) {
          const Matrix<double> given = Random(2).matrix<double>(rows, m);
          Matrix<double> x = given;
          c.multiply({x.data(), rows, rows}, false, workspace);
          bare.multiply({x.data(), rows, rows}, true, workspace);
          check_below((x - given).norm() / given.norm(), 5e-15);
        }
      }
    });

const Test rotated_poles("a rotation moves two close poles to their Rayleigh quotients", [] {
  constexpr double gap = 1e-4;
  for (const auto& [first, second] : {std::pair(0.6, 0.8), std::pair(0.8, 0.6)}) {
    secular::Deflation deflation(2, {1e-3, 1}, 1);
    deflation.add({1, 0}, first);
    deflation.add({1 + gap, 1}, second);
    check(deflation.active.size() == 1 && deflation.deflated.size() == 1);
    check_below(std::abs(deflation.active[0].value - (1 + second * second * gap)), 1e-15);
    check_below(std::abs(deflation.deflated[0].value - (1 + first * first * gap)), 1e-15);
  }
});

const Test small_leaves("small leaves are solved to rounding in any unit, clusters too", [] {
  for (const Index n : Indices{1, 2, 3, 9, 33, secular::largest_refined_leaf}) {
    const Matrix<double> noise = Random(3).matrix<double>(n, n);
    const Matrix<double> full = noise + noise.transpose();
    const Matrix<double> identity = Matrix<double>::Identity(n, n);
    Matrix<double> wilkinson = RealVector::LinSpaced(n, -10, 10).cwiseAbs().asDiagonal();
    for (Index i = 1; i < n; ++i) wilkinson(i, i - 1) = wilkinson(i - 1, i) = 1;
    for (const Matrix<double>& a : std::vector<Matrix<double>>{
             full, wilkinson, identity + 1e-14 * full, 1.9 * identity + 1e-16 * full,
             Matrix<double>::Ones(n, n), 0 * full}) {
      for (const double unit : {1.0, 0x1p-900, 0x1p900}) {
        const Matrix<double> lower = (unit * a).triangularView<Eigen::Lower>();
        const auto [values, vectors] = secular::leaf_eigh(lower, true);
        const Matrix<double> residual =
            product(a, vectors) - vectors * (values / unit).asDiagonal();
        check(std::ranges::is_sorted(values));
        check(residual.colwise().norm().maxCoeff() <= 5e-15 * values.cwiseAbs().maxCoeff() / unit);
        check_below((product(adjoint(vectors), vectors) - identity).colwise().norm().maxCoeff(),
                    (4 + static_cast<double>(n) / 4) * machine_epsilon);
      }
    }
  }
  check_throws<NumericalError>(
      [&] { secular::leaf_eigh<double>(Matrix<double>::Constant(2, 2, secular::infinity), true); });
});

const Test secular_layouts("a product does not depend on how its vectors are stored", [] {
  constexpr Index n = 200;
  const auto solution = secular::solve(toeplitz(n, 2), toeplitz(n, 1).shifted(-8));
  const secular::Factors<S>& q = solution.vectors;
  for (const Index count : {1, 13}) {
    for (const bool is_adjoint : {false, true}) {
      Dense in_place = random_matrix(n, count);
      const Dense by_rows = in_place.transpose();
      Dense result(count, n);
      q.multiply({by_rows.data(), count, 1}, {result.data(), count, 1}, count, is_adjoint);
      is_adjoint ? q.apply_adjoint(in_place) : q.apply(in_place);
      check(result.transpose() == in_place);
    }
  }
});

const Test secular_solves("the secular engine meets its floor with every kernel", [] {
  for (const secular::Kernels& kernels : secular::available_kernels()) {
    for (const auto& [n, b] : {std::pair{201, 1}, {75, 3}, {9, 0}}) {
      const Band<S> a = toeplitz(n, b);
      const auto solution = secular::solve(a, {.tol = 1e-13, .leaf_size = 8, .kernels = &kernels});
      check(!solution.steps.empty());
      check_solution(dense_of(a), solution, 1e-13);
    }
  }
});

const Test secular_pairs("the secular engine solves a pair, with a penalty row too", [] {
  constexpr Index n = 60;
  for (const double penalty : {0.0, 1e18}) {
    Dense bands = toeplitz(n, 2).shifted(-12).bands();
    bands(0, 20) += penalty;
    const Band<S> k(bands);
    const Band<S> m = toeplitz(n, 1).shifted(-8);
    const auto solution = secular::solve(k, m, {.leaf_size = 4});
    check(!solution.steps.empty());
    Dense q = Dense::Zero(n, n);
    solution.vectors.form(q);
    check_close(product(adjoint(q), m.times(q)), eye(n), 1e-13);
    const Dense low = q.leftCols(n - 1);
    check_close(product(adjoint(low), k.times(low)),
                Dense(solution.values.head(n - 1).cast<S>().asDiagonal()), 1e-13);
    solution.vectors.apply_adjoint(q = m.times(q));
    check_close(q, eye(n), 1e-13);
  }
  check_throws<NumericalError>([] { secular::solve(toeplitz(n, 1), toeplitz(n, 1).shifted(9)); });
});

const Test secular_range("every eigenvalue of a pair that spans 438 decades has its digits", [] {
  constexpr Index n = 14;
  const Band<S> even = toeplitz(n, 2).shifted(-12);
  const Band<S> m = toeplitz(n, 1).shifted(-8);
  for (const Index stride : {1, 5}) {
    Indices rising(n);
    RealVector scales(n);
    for (Index i = 0; i < n; ++i) {
      rising[i] = stride * i % n;
      scales(rising[i]) = std::ldexp(1.0, 56 * static_cast<int>(i - n / 2));
    }
    Dense bands = even.bands();
    for (Index j = 0; j < n; ++j) {
      for (Index d = 0; d < 3 && j + d < n; ++d) bands(d, j) *= scales(j) * scales(j + d);
    }
    // So far apart, an eigenvalue is a pivot of K from the stiff end over one of M from the other.
    const Indices falling(rising.rbegin(), rising.rend());
    const Dense stiffness = cholesky(Dense(dense_of(even)(falling, falling)));
    const Dense mass = cholesky(Dense(dense_of(m)(rising, rising)));
    for (const secular::Kernels& kernels : secular::available_kernels()) {
      const auto solution =
          secular::solve(Band<S>(bands), m, {.leaf_size = 4, .kernels = &kernels});
      for (Index i = 0; i < n; ++i) {
        const S root = scales(rising[i]) * stiffness(n - 1 - i, n - 1 - i) / mass(i, i);
        check_below(std::abs(solution.values(i) / std::norm(root) - 1), 1e-13);
      }
      Dense q = Dense::Zero(n, n);
      solution.vectors.form(q);
      check_close(product(adjoint(q), m.times(q)), eye(n), 1e-13);
    }
  }
});

const Test secular_trees("a caller's own tree is used, and a wrong one refused", [] {
  // Three chains of three rows each hang from row 0.
  Dense a = Dense::Identity(10, 10);
  for (Index i = 1; i < 10; ++i) a(i % 3 == 1 ? 0 : i - 1, i) = random_matrix(10, 1)(i);
  mirror_upper(a);
  const secular::Sparse<S> sparse = a.sparseView();
  const auto solve = [&](Indices first, Indices second) {
    const secular::SeparatorTree tree{{0}, {{std::move(first)}, {std::move(second)}, {{7, 8, 9}}}};
    return secular::solve(sparse, tree, {.leaf_size = 3});
  };
  const auto solution = solve({3, 1, 2}, {4, 5, 6});
  check(solution.steps.size() == 1);
  check_solution(a, solution, 1e-13);
  check_throws<std::invalid_argument>([&] { solve({1, 2}, {3, 4, 5, 6}); });
  check_throws<std::invalid_argument>([&] { solve({1, 2, 3}, {4, 5}); });
  check_throws<std::invalid_argument>([&] { solve({1, 2, 3}, {4, 5, 5}); });
  check_throws<std::invalid_argument>([&] { solve({1, 2, 3}, {4, 5, 10}); });
  const auto tree = secular::elimination_tree(sparse, {3, 2, 1, 6, 5, 4, 9, 8, 7, 0}, 3);
  check(tree.rows == Indices{0} && tree.children.size() == 3);
});

const Test secular_hodlr("the secular engine tears a HODLR matrix on any partition", [] {
  for (const Partition& partition : awkward_partitions()) {
    if (partition.rows == 0) continue;
    const Dense a = smooth(partition.rows, partition.cols);
    const Hodlr<S> hodlr = from_dense(operand(a), partition, 1e-16);
    const auto solution = secular::solve(view(hodlr), {.leaf_size = 2 + partition.rows / 6});
    check(!solution.steps.empty());
    check_solution((a + a.adjoint()) / 2, solution, 1e-13);
  }
});

}  // namespace
}  // namespace hsdc::test
