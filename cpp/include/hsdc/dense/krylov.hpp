// Estimates of extreme eigenvalues and norms of operators that are known by their products.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsdc/dense/lanczos.hpp"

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
  const BlockMap<S> map = [&](RowView<S> x, RowView<S> image) { image = apply(Matrix<S>(x)); };
  Lanczos<S> lanczos({n, map}, Matrix<S>(), random.matrix<S>(n, 1), steps);
  while (lanczos.can_expand()) lanczos.expand();
  const RealVector values = lanczos.ritz().values;
  return {values(0), values(steps - 1)};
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
