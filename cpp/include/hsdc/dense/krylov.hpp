// Estimates of extreme eigenvalues and norms of operators that are known by their products.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsdc/core/random.hpp"
#include "hsdc/dense/factor.hpp"

namespace hsdc {

struct Interval {
  double lower = 0;
  double upper = 0;

  double width() const { return upper - lower; }
  double middle() const { return (lower + upper) / 2; }
  double magnitude() const { return std::max(std::abs(lower), std::abs(upper)); }
};

/// The extreme Ritz values after `steps` Lanczos steps on the Hermitian n×n operator `apply`.
/// They lie inside its spectrum.
template <class S, class Apply>
Interval ritz_range(Index n, const Apply& apply, Index steps, Random& random) {
  steps = std::min(steps, n);
  if (steps == 0) return {};
  Matrix<S> basis(n, steps);
  Matrix<double> projected = Matrix<double>::Zero(steps, steps);
  Matrix<S> x = random.matrix<S>(n, 1);
  x /= x.norm();
  Index done = 0;
  while (true) {
    basis.col(done) = x;
    x = apply(x);
    const auto known = basis.leftCols(done + 1);
    const double before = x.stableNorm();
    for (int pass = 0; pass < 2; ++pass) {
      const Matrix<S> overlap = product(adjoint(known), x);
      multiply_add(x, -1, known, overlap);
      projected(done, done) += std::real(overlap(done, 0));
    }
    const double after = x.stableNorm();
    if (++done == steps || !(after > 8 * machine_epsilon * before)) break;
    projected(done, done - 1) = after;
    x /= after;
  }
  const RealVector values = eigh<double>(projected.topLeftCorner(done, done), false).values;
  return {values(0), values(done - 1)};
}

/// Scales each nonzero column to length 1, and returns the largest length found.
template <class Block>
double normalise_columns(Block&& x) {
  double largest = 0;
  for (Index j = 0; j < x.cols(); ++j) {
    const double norm = x.col(j).stableNorm();
    if (!std::isfinite(norm)) throw NumericalError("a product has non-finite entries");
    if (norm > 0) x.col(j) /= norm;
    largest = std::max(largest, norm);
  }
  return largest;
}

/// A lower bound on ‖B‖₂ by power iteration on Bᴴ B, where B has `cols` columns.
template <class S, class Apply, class ApplyAdjoint>
double estimate_norm(Index cols, const Apply& apply, const ApplyAdjoint& apply_adjoint, int steps,
                     Random& random) {
  Matrix<S> x = random.matrix<S>(cols, 1);
  double estimate = 0;
  for (int step = 0; step < steps; ++step) {
    normalise_columns(x);
    x = apply(x);
    normalise_columns(x);
    x = apply_adjoint(x);
    estimate = normalise_columns(x);
  }
  return estimate;
}

}  // namespace hsdc
