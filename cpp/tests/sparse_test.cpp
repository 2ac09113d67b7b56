#include <numbers>

#include "harness.hpp"

namespace hsdc::test {
namespace {

/// A Hermitian matrix with about `degree` entries in each row, and zeros on its diagonal.
Dense random_graph(Index n, Index degree, std::uint64_t seed) {
  Random random(seed);
  const Dense weights = random.matrix<S>(n * degree / 2, 1);
  Dense a = Dense::Zero(n, n);
  for (const S weight : weights.reshaped()) {
    const auto i = static_cast<Index>(random.bits() % n);
    const auto j = static_cast<Index>(random.bits() % n);
    if (i == j) continue;
    a(i, j) = weight;
    a(j, i) = Eigen::numext::conj(weight);
  }
  return a;
}

/// Joins rows 2i and 2i + 1, which keeps a matrix with a zero diagonal from being singular.
Dense with_matching(Dense a) {
  for (Index i = 0; i + 1 < a.rows(); i += 2) a(i, i + 1) = a(i + 1, i) = 2;
  return a;
}

sparse::Compressed<S> compressed(const Dense& a) {
  sparse::Compressed<S> rows;
  for (Index i = 0; i < a.rows(); ++i) {
    for (sparse::Row j = 0; j < a.cols(); ++j) {
      if (a(i, j) == S{0}) continue;
      rows.columns.push_back(j);
      rows.values.push_back(a(i, j));
    }
    rows.starts.push_back(length(rows.values));
  }
  return rows;
}

std::shared_ptr<sparse::Graph> graph_of(const sparse::Compressed<S>& a) {
  return std::make_shared<sparse::Graph>(sparse::graph_of(a));
}

Index negatives_of(const Dense& a) { return (eigh(a, false).values.array() < 0).count(); }

/// Factors diag(d) a diag(d), whose inertia is that of `a`, in two orders.
void check_ldl(const Dense& a, const RealVector& d, Where where = Where::current()) {
  const Index negative = negatives_of(a);
  const auto rows = compressed(d.asDiagonal() * a * d.asDiagonal());
  const auto graph = graph_of(rows);
  sparse::Rows natural(graph->size());
  std::iota(natural.begin(), natural.end(), 0);
  for (const sparse::Rows& order : {natural, sparse::minimum_degree(*graph)}) {
    const sparse::Analysis analysis(graph, order);
    const sparse::Ldl<S> counted(analysis, {{{1, &rows}}}, sparse::Keep::inertia);
    const sparse::Ldl<S> ldl(analysis, {{{1, &rows}}});
    check(!ldl.is_singular() && ldl.negative() == negative && counted.negative() == negative,
          message(ldl.negative(), " and ", counted.negative(), " for ", negative), where);
    const Dense b = random_matrix(a.rows(), 11);
    const Dense x = d.asDiagonal() * ldl.solve(Dense(d.asDiagonal() * b));
    check_below((product(a, x) - b).norm(), 1e-12 * a.norm() * x.norm(), where);
  }
}

void check_ldl(const Dense& a, Where where = Where::current()) {
  check_ldl(a, RealVector::Ones(a.rows()), where);
}

const Test random_patterns("LDL has LAPACK's inertia on random patterns", [] {
  for (Index seed = 0; seed < 12; ++seed) {
    Dense a = random_graph(1 + 13 * seed, seed % 7, seed);
    a.diagonal() = random_matrix(a.rows(), 1).real().cast<S>();
    check_ldl(a);
  }
});

const Test zero_diagonals("LDL takes zero diagonals", [] {
  for (Index seed = 0; seed < 8; ++seed) {
    check_ldl(with_matching(random_graph(2 + 22 * seed, 1 + seed % 5, seed)));
  }
  check_ldl(random_graph(150, 200, 1));  // one front of several panels
});

const Test saddle_points("LDL takes saddle points, with the constraints first or last", [] {
  for (Index seed = 0; seed < 4; ++seed) {
    const Index constraints = 10 + 10 * seed;
    Dense a = random_graph(3 * constraints, 4, seed) + 10 * eye(3 * constraints);
    a.topLeftCorner(constraints, constraints).setZero();
    for (Index i = 0; i < constraints; ++i) a(i, constraints + i) = a(constraints + i, i) = 3;
    check_ldl(a);
    check_ldl(a.reverse());
  }
});

const Test graded_rows("LDL keeps its count where rows differ by 1e200", [] {
  for (Index seed = 0; seed < 6; ++seed) {
    Dense a = random_graph(40 + 15 * seed, 4, seed);
    for (Index i = 0; i < a.rows(); ++i) a(i, i) = (i * 7 + seed) % 3 == 0 ? -1.5 : 1.5;
    RealVector d(a.rows());
    for (Index i = 0; i < a.rows(); ++i) d(i) = std::pow(10.0, (i * 37 + seed) % 101 - 50);
    check_ldl(a, d);
  }
});

const Test star_of_small_pivots("tiny pivots around a hub do not swell one front", [] {
  constexpr Index n = 700;
  Dense a = 1e-3 * eye(n);
  a.row(0).setOnes();
  a.col(0).setOnes();
  const auto rows = compressed(a);
  const sparse::Analysis analysis(graph_of(rows));
  const sparse::Ldl<S> ldl(analysis, {{{1, &rows}}});
  check(ldl.negative() == 1 && !ldl.is_singular());
  const Dense b = random_matrix(n, 1);
  check_close(product(a, ldl.solve(b)), b, 1e-9);
});

const Test shifts_of_a_pair("one analysis counts at every shift of a pair", [] {
  constexpr Index n = 90;
  const Dense k = random_graph(n, 4, 1);
  const RealVector masses = RealVector::LinSpaced(n, 0.01, 300);
  const RealVector inverse = masses.cwiseSqrt().cwiseInverse();
  const Dense m = masses.cast<S>().asDiagonal();
  const RealVector exact = eigh<S>(inverse.asDiagonal() * k * inverse.asDiagonal(), false).values;
  const sparse::Pencil<S> pencil(compressed(k), compressed(m));
  const sparse::Analysis analysis(graph_of(pencil.k));
  for (const Index below : {1, 7, 25, 70, 89}) {
    const double shift = std::ldexp(exact(below - 1) + exact(below), -pencil.exponent - 1);
    const sparse::Ldl<S> ldl(analysis, pencil.combination(1, -shift, {}, {}));
    check(ldl.negative() == below);
  }
});

const Test from_eigen("LDL takes the lower triangles of Eigen's sparse matrices", [] {
  const Dense a = with_matching(random_graph(60, 4, 3));
  const Eigen::SparseMatrix<S> lower = Dense(a.triangularView<Eigen::Lower>()).sparseView();
  const auto k = sparse::Compressed<S>::from_lower(lower);
  const auto graph = graph_of(k);
  const sparse::Analysis analysis(graph, sparse::minimum_degree(*graph));
  const Dense b = random_matrix(60, 2);
  const Dense x = sparse::Ldl<S>(analysis, {{{1, &k}}}).solve(b);
  check_below((product(a, x) - b).norm(), 1e-12 * a.norm() * x.norm());
});

const Test rough_separators("the rough separator is 1 for a tree, and large for an expander", [] {
  Dense tree = Dense::Zero(300, 300);
  for (Index i = 1; i < 300; ++i) tree(i, (i - 1) / 3) = tree((i - 1) / 3, i) = 1;
  check(sparse::rough_separator(compressed(tree)) == 1, "a tree");
  check(sparse::rough_separator(compressed(random_graph(300, 12, 0))) > 100, "an expander");
});

const Test ldl_refusals("LDL refuses what it cannot do", [] {
  const auto ones = compressed(Dense::Ones(4, 4));
  const sparse::Analysis full(graph_of(ones));
  const sparse::Ldl<S> singular(full, {{{1, &ones}}});
  check(singular.is_singular());
  check_throws<NumericalError>([&] { singular.solve(eye(4)); });
  const auto unit = compressed(eye(4));
  const sparse::Ldl<S> counted(full, {{{1, &unit}}}, sparse::Keep::inertia);
  check_throws<std::invalid_argument>([&] { counted.solve(eye(4)); });
  const auto larger = compressed(eye(5));
  check_throws<std::invalid_argument>([&] { sparse::Ldl<S>(full, {{{1, &larger}}}); });
  check_throws<std::invalid_argument>([&] { sparse::Analysis(graph_of(unit), {0, 0, 1, 2}); });
  check_throws<std::invalid_argument>(
      [] { graph_of(compressed(Dense::Ones(3, 3).triangularView<Eigen::Lower>())); });
});

const Test ldl_stops("a stopped team ends the factorisation", [] {
  const auto rows = compressed(with_matching(random_graph(60, 4, 0)));
  const sparse::Analysis analysis(graph_of(rows));
  Team team(2);
  team.stop(std::make_exception_ptr(std::domain_error("stop")));
  check_throws<std::domain_error>([&] { sparse::Ldl<S>(analysis, {{{1, &rows}}}); });
});

const Test row_kernel_sets("every set of row kernels agrees with dense products", [] {
  using rowwise::doubles;
  constexpr Index n = 61;
  constexpr Index cols = 9;
  const Dense a = random_graph(n, 6, 3);
  const auto rows = compressed(a);
  const RowMatrix<S> panel = 0.1 * random_matrix(n, cols);
  Dense l = eye(n);
  l.leftCols(cols) += Dense(panel.triangularView<Eigen::StrictlyLower>());
  for (const rowwise::Kernels& set : rowwise::available_kernels()) {
    for (const Index count : {1, 2, 7, 31}) {
      const Index width = rowwise::parts<S> * count;
      const Dense x = random_matrix(n, count);
      const RowMatrix<S> given = x;
      RowMatrix<S> y = given;
      set.multiply({n, n, width, -2, rowwise::strided(a.data(), n, 1, true), doubles(given.data()),
                    doubles(y.data()), false});
      check_close(y, x - 2 * product(a, x));
      for (const bool exactly : {false, true}) {
        set.multiply_sparse({0, n, width, rows.starts.data(), rows.columns.data(),
                             doubles(rows.values.data()), is_complex<S>, exactly,
                             doubles(given.data()), doubles(y.data())});
        check_close(y, product(a, x));
      }
      y = given;
      set.forward({doubles(panel.data()), n, cols, is_complex<S>}, doubles(y.data()), width);
      check_close(product(l, Dense(y)), x);
      y = given;
      set.backward({doubles(panel.data()), n, cols, is_complex<S>}, doubles(y.data()), width);
      check_close(product(adjoint(l), Dense(y)), x);
    }
  }
});

const Test exact_products("an exact product keeps what cancels", [] {
  const auto ones = compressed(Dense::Ones(3, 3));
  RowMatrix<S> x(3, 1);
  RowMatrix<S> y(3, 1);
  x << 1e20, 1, -1e20;
  ones.multiply({x.data(), 3, 1}, {y.data(), 3, 1}, true);
  check_close(y, Dense::Ones(3, 1), 0);
});

BlockMap<S> product_with(const sparse::Compressed<S>& a) {
  return [&a](RowView<S> x, RowView<S> y) { a.multiply(x, y); };
}

const Test thick_restarts("Lanczos with restarts finds each copy of the largest eigenvalues", [] {
  constexpr Index half = 60;
  Dense a = Dense::Zero(2 * half, 2 * half);
  a.topLeftCorner(half, half) = a.bottomRightCorner(half, half) = random_graph(half, 6, 5);
  const auto rows = compressed(a);
  Lanczos<S> lanczos({2 * half, product_with(rows)}, Dense(2 * half, 0), random_matrix(2 * half, 2),
                     24);
  for (int restart = 0; restart < 20; ++restart) {
    while (lanczos.can_expand()) lanczos.expand();
    lanczos.shrink(Dense(lanczos.ritz().coefficients.rightCols(10)));
  }
  const Ritz<S> ritz = lanczos.ritz();
  Dense x(2 * half, 4);
  lanczos.combine(Dense(ritz.coefficients.rightCols(4)), x);
  check_below((ritz.values.tail(4) - eigh(a, false).values.tail(4)).norm(), 1e-12);
  check_close(product(a, x), x * ritz.values.tail(4).asDiagonal());
  check_close(product(adjoint(x), x), eye(4));
});

const Test shift_and_invert("Lanczos on an inverse finds the modes beside the locked ones", [] {
  constexpr Index n = 150;
  Dense ones = Dense::Zero(n, n);
  ones.diagonal(1).setOnes();
  ones.diagonal(-1).setOnes();
  const auto k = compressed(2 * eye(n) - ones);
  const auto m = compressed(4 * eye(n) + ones);
  const sparse::Analysis analysis(graph_of(k));
  const sparse::Ldl<S> ldl(analysis, {{{1, &k}}});
  const BlockMap<S> solve = [&](RowView<S> b, RowView<S> x) { ldl.solve(b, x); };
  Dense locked(n, 0);
  for (const Index first : {0, 3}) {
    Lanczos<S> lanczos({n, solve, product_with(m)}, locked, random_matrix(n, 2), 50);
    while (lanczos.can_expand()) lanczos.expand();
    locked.resize(n, 3);
    lanczos.combine(Dense(lanczos.ritz().coefficients.rightCols(3)), locked);
    const Residuals found =
        measure_residuals<S>(product_with(k), product_with(m), k.diagonal(), m.diagonal(), locked);
    for (Index j = 0; j < 3; ++j) {
      const double angle = std::numbers::pi * static_cast<double>(first + 3 - j) / (n + 1);
      check_below(std::abs(found.values(j) * (2 + std::cos(angle)) / (1 - std::cos(angle)) - 1),
                  1e-11);
      check_below(std::abs(found.masses(j) - 1) + found.scaled(j), 1e-11);
    }
  }
});

const Test invariant_start("Lanczos goes on where its block spans an invariant subspace", [] {
  const auto unit = compressed(3 * eye(9));
  Lanczos<S> lanczos({9, product_with(unit)}, Dense(9, 0), Dense::Ones(9, 2), 20);
  while (lanczos.can_expand()) lanczos.expand();
  Dense v(9, 9);
  lanczos.combine(eye(9), v);
  check_close(product(adjoint(v), v), eye(9));
  check_close(lanczos.projection(), 3 * eye(9));
});

}  // namespace
}  // namespace hsdc::test
