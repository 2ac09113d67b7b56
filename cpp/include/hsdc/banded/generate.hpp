// Band matrices with prescribed eigenvalues, for tests and benchmarks.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsdc/core/tasks.hpp"

namespace hsdc {
namespace detail {

/// Applies the rotation that takes (x, y) to (r, 0) to rows and columns i and i + 1 of a symmetric
/// band in lower layout, whose entries lie within `reach` of the diagonal afterwards.
inline void rotate_band(Matrix<double>& bands, Index reach, Index i, double x, double y) {
  const double r = std::sqrt(x * x + y * y);
  if (r < 1e-150) return;
  const double c = x / r;
  const double s = y / r;
  const auto mix = [&](double& p, double& q) {
    const double first = p;
    p = c * first + s * q;
    q = c * q - s * first;
  };
  for (Index k = 1; k < reach && k <= i; ++k) mix(bands(k, i - k), bands(k + 1, i - k));
  for (Index k = 1; k < reach; ++k) mix(bands(k + 1, i), bands(k, i + 1));
  double upper = bands(1, i);
  mix(bands(0, i), bands(1, i));
  mix(upper, bands(0, i + 1));
  mix(bands(0, i), upper);
  mix(bands(1, i), bands(0, i + 1));
}

}  // namespace detail

/// The lower band of a symmetric matrix with these eigenvalues, which should be of size about 1.
/// Starting from the diagonal matrix, each sweep of Givens rotations from the bottom up adds a
/// band, and chases the bulges off the end. O(n² b).
inline Matrix<double> band_with_spectrum(const RealVector& values, Index bandwidth) {
  require(bandwidth >= 0, "the bandwidth cannot be negative");
  const Index n = values.size();
  const FlushSubnormals flush(true);
  Matrix<double> bands = Matrix<double>::Zero(bandwidth + 2, n);
  bands.row(0) = values;
  for (Index b = 1; b <= bandwidth; ++b) {
    for (Index i = n - 2; i >= 0; --i) {
      checkpoint();
      detail::rotate_band(bands, b + 1, i, bands(0, i + 1), 1);
      for (Index j = i; j + b + 1 < n; j += b) {
        detail::rotate_band(bands, b + 1, j + b, bands(b, j), bands(b + 1, j));
        bands(b + 1, j) = 0;
      }
    }
  }
  return bands.topRows(bandwidth + 1);
}

}  // namespace hsdc
