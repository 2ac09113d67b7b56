// A small test harness. The tests must build where there is only a compiler and Python's wheels,
// and no C++ test framework comes as a portable wheel.
#pragma once

#include <iostream>
#include <source_location>
#include <string_view>
#include <vector>

#include "hsdc/hsdc.hpp"

namespace hsdc::test {

using S = std::conditional_t<HSDC_TEST_COMPLEX, Complex, double>;
using Dense = Matrix<S>;
using Where = std::source_location;

/// Defining one registers it.
struct Test {
  const char* name;
  void (*body)();
  const char* file;

  Test(const char* name, void (*body)(), Where where = Where::current())
      : name(name), body(body), file(where.file_name()) {
    all().push_back(this);
  }

  static std::vector<const Test*>& all() {
    static std::vector<const Test*> tests;
    return tests;
  }
};

inline int failures = 0;

inline void check(bool holds, std::string_view what = "failed", Where where = Where::current()) {
  if (holds) return;
  ++failures;
  std::cout << where.file_name() << ':' << where.line() << ": " << what << '\n';
}

inline void check_below(double value, double bound, Where where = Where::current()) {
  check(value <= bound, message(value, " exceeds ", bound), where);
}

/// In the Frobenius norm.
inline void check_close(const Dense& actual, const Dense& expected, double tol = 1e-11,
                        Where where = Where::current()) {
  const bool fits = actual.rows() == expected.rows() && actual.cols() == expected.cols();
  check(fits, "the shapes differ", where);
  if (fits) check_below((actual - expected).norm(), tol * std::max(expected.norm(), 1.0), where);
}

template <class Error, class Body>
void check_throws(const Body& body, Where where = Where::current()) {
  try {
    body();
  } catch (const Error&) {
    return;
  }
  check(false, "nothing was thrown", where);
}

inline Dense random_matrix(Index rows, Index cols, std::uint64_t seed = 0) {
  return Random(seed + 100 * rows + cols).matrix<S>(rows, cols);
}

inline Dense eye(Index n) { return Dense::Identity(n, n); }

/// A matrix whose off-diagonal blocks have falling singular values, and no symmetry.
inline Dense smooth(Index rows, Index cols) {
  const Dense weights = random_matrix(rows, 1);
  Dense a(rows, cols);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < cols; ++j) {
      const double distance = std::abs(static_cast<double>(i * cols - j * rows));
      a(i, j) = weights(i) / (1 + 20 * distance / static_cast<double>(rows * cols)) /
                static_cast<double>(rows + cols);
    }
  }
  return a;
}

/// A Toeplitz band: no gaps and no decay.
inline Band<S> toeplitz(Index n, Index bandwidth) {
  Dense diagonals = random_matrix(bandwidth + 1, 1);
  diagonals(0) = std::real(diagonals(0));
  return Band<S>(diagonals.replicate(1, n));
}

inline Dense dense_of(const Band<S>& a) { return a.block(0, 0, a.size(), a.size()); }
inline Dense dense_of(const Hodlr<S>& a) { return to_dense(view(a)); }
inline Dense dense_of(const Hermitian<S>& a) { return to_dense(view(a)); }

/// Square partitions: a lone leaf, nothing at all, odd sizes, empty blocks, and a lopsided tree.
inline std::vector<Partition> awkward_partitions() {
  const Indices uneven{0, 31, 1, 0, 0, 40, 7};
  return {{5, 5},
          {0, 0},
          Partition::balanced(3, 3, 1),
          Partition::balanced(97, 97, 13),
          Partition::from_leaves(uneven, uneven),
          Partition::join({2, 2}, Partition::join(Partition::balanced(61, 61, 9), {1, 1}))};
}

/// f(a) for a Hermitian matrix, by LAPACK.
template <class Function>
Dense function_of(const Dense& a, const Function& f) {
  auto [values, vectors] = eigh(a);
  for (double& value : values) value = f(value);
  return product(Dense(vectors * values.asDiagonal()), adjoint(vectors));
}

/// Checks the three errors of the accuracy promise.
template <class Solution>
void check_solution(const Dense& a, const Solution& solution, double tol,
                    Where where = Where::current()) {
  const RealVector exact = eigh(a, false).values;
  const double norm = exact.cwiseAbs().maxCoeff();
  RealVector sorted = solution.values;
  std::sort(sorted.begin(), sorted.end());
  check_below((sorted - exact).cwiseAbs().maxCoeff(), tol * norm, where);
  Dense q = eye(a.rows());
  solution.vectors.apply(q);
  const Dense residuals = product(a, q) - q * solution.values.asDiagonal();
  check_below(residuals.colwise().norm().maxCoeff(), tol * norm, where);
  solution.vectors.apply_adjoint(q);
  check_below((q - eye(a.rows())).colwise().norm().maxCoeff(), tol, where);
}

}  // namespace hsdc::test
