#include "hsdc/secular/substitution.hpp"

#include "harness.hpp"
#include "hsdc/secular/rows.hpp"

namespace hsdc::test {
namespace {

const Test substituted("substitution gives the columns and the rows of the factors", [] {
  constexpr Index n = 211;
  const Band<S> k = toeplitz(n, 2);
  const Band<S> m = toeplitz(n, 1).shifted(-8);
  const secular::Settings settings{.leaf_size = 8, .keep_equations = true};
  for (const auto& solution : {secular::solve(k, settings), secular::solve(k, m, settings)}) {
    Dense exact = eye(n);
    solution.vectors.apply(exact);
    const secular::Substitution<S> found(solution.vectors, index_range(3, n), 2);
    Dense columns(n, n - 10);
    const RealVector errors = found.write_columns(7, index_range(0, n - 10), columns);
    check_close(columns, exact.rightCols(n - 10), 1e-12);
    check_below(errors.maxCoeff(), 1e-11);
    const Indices rows{200, 0, 101};
    Dense entries(n - 3, 3);
    found.write_rows(rows, index_range(0, n - 3), entries);
    check_close(entries.transpose(), take_rows(exact, rows).rightCols(n - 3), 1e-12);
    Dense by_factors = Dense::Ones(n, 2);
    secular::RowRun<S>(solution.vectors, rows).write(1, by_factors);
    check_close(by_factors.transpose(), take_rows(exact, rows).bottomRows(2), 1e-14);
  }
});

const Test estimated("the check of a substitution estimates each column's error", [] {
  constexpr Index n = 150;
  auto q = secular::solve(toeplitz(n, 1), {.leaf_size = 8, .keep_equations = true}).vectors;
  q.k *= 1 + 1e-6;
  Dense exact = eye(n);
  q.apply(exact);
  Dense columns(n, n);
  const RealVector errors = secular::Substitution<S>(q, index_range(0, n), 2)
                                .write_columns(0, index_range(0, n), columns);
  const RealVector distances = (columns - exact).colwise().norm();
  check_below(1e-8, distances.maxCoeff());
  check_below((errors - 4 * distances).maxCoeff(), 1e-13);
  check_below((distances - 4 * errors).maxCoeff(), 1e-13);
  q.k = {};
  check_throws<std::invalid_argument>([&] { secular::Substitution<S>(q, {0}, 2); });
});

const Test panel_loops("every set of panel loops divides, weighs and unpacks", [] {
  constexpr Index width = secular::panel_columns;
  constexpr Index n = 71;
  const Matrix<double> panel = Random(1).matrix<double>(width, n);
  const RealVector values = RealVector::LinSpaced(width, 2, 3);
  const RealVector poles = RealVector::LinSpaced(n, -1, 1);
  std::vector<secular::Position> slots = secular::places_in_order(n);
  std::ranges::reverse(slots);
  for (const secular::PanelKernels& kernels : secular::available_panel_kernels()) {
    Matrix<double> c = panel;
    Matrix<double> sums = Matrix<double>::Zero(width, n);
    kernels.divide({c.data(), width, values.data(), {poles.data(), n}, sums.data()});
    check(c == panel.cwiseQuotient(values.replicate(1, n) - poles.transpose().replicate(width, 1)));
    check(sums == -c);
    const Matrix<double> couplings = Random(2).matrix<double>(3, n);
    kernels.divide({c.data(),
                    width,
                    values.data(),
                    {poles.data(), n},
                    nullptr,
                    3,
                    panel.data(),
                    couplings.data()});
    c.array() *= (values.replicate(1, n) - poles.transpose().replicate(width, 1)).array();
    check_below((c - panel.leftCols(3) * couplings).norm(), 1e-12);
    kernels.weigh(&panel(0, 0), 2, 0, values.data(), false, c.data());
    kernels.weigh(&panel(0, 1), 1, 3, values.data(), true, c.data());
    const RealVector weights = 1 - 3 * values.array();
    check_below((c.col(0) - 2 * panel.col(0) - panel.col(1).cwiseProduct(weights)).norm(), 1e-13);
    Matrix<double> out = Matrix<double>::Zero(n, width);
    std::array<double*, width> columns{};
    for (Index i = 1; i < width; ++i) columns[i] = &out(0, i);
    kernels.unpack(panel.data(), slots, poles.data(), columns.data());
    Matrix<double> expected = poles.asDiagonal() * panel.rowwise().reverse().transpose();
    expected.col(0).setZero();
    check(out == expected);
  }
});

}  // namespace
}  // namespace hsdc::test
