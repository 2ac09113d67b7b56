// Deflation: the eigenpairs of D + z zᵀ that are known without the secular equation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "hsdc/core/types.hpp"

namespace hsdc::secular {

using Position = std::int32_t;

/// (xᵢ, xⱼ) ← (c xᵢ − s xⱼ, s xᵢ + c xⱼ)
struct PlaneRotation {
  Position i;
  Position j;
  double c;
  double s;
};

struct Deflation {
  std::vector<PlaneRotation> rotations;
  std::vector<Position> order;  ///< the active positions by ascending pole, then the deflated ones
  Index active = 0;
};

namespace detail {

/// Merge sort that costs one pass for each ascending run. The values come as a few such runs.
inline void sort_runs(Position* begin, Position* end, const RealVector& values) {
  const auto before = [&](Position i, Position j) { return values(i) < values(j); };
  if (std::is_sorted(begin, end, before)) return;
  Position* middle = begin + (end - begin) / 2;
  sort_runs(begin, middle, values);
  sort_runs(middle, end, values);
  std::inplace_merge(begin, middle, end, before);
}

}  // namespace detail

/// Drops negligible entries of z, and rotates the weight of nearly equal poles onto one of them.
/// Changes `d` and `z` to match. The matrix, of norm about 1, moves by about `threshold`.
inline Deflation deflate(RealVector& d, RealVector& z, double threshold) {
  const Index m = d.size();
  std::vector<Position> sorted(m);
  std::iota(sorted.begin(), sorted.end(), 0);
  detail::sort_runs(sorted.data(), sorted.data() + m, d);

  // Dropped entries add up in squares: over all of z, and along each chain of rotations.
  const double rounding = machine_epsilon / 2;
  const double small_z =
      std::max(threshold / std::sqrt(static_cast<double>(m)), rounding) / z.norm();
  double chain = 0;
  Deflation result;
  result.order.reserve(m);
  std::vector<Position> deflated;
  for (const Position j : sorted) {
    if (!(std::abs(z(j)) > small_z)) {
      deflated.push_back(j);
      continue;
    }
    if (!result.order.empty()) {
      const Position i = result.order.back();
      const double square = z(i) * z(i) + z(j) * z(j);
      const double gap = d(j) - d(i);
      const double dropped = std::abs(gap * z(i) * z(j)) / square;
      chain += dropped * dropped;
      if (dropped <= rounding || chain <= threshold * threshold) {
        const double norm = std::sqrt(square);
        const double s = z(i) / norm;
        result.rotations.push_back({i, j, z(j) / norm, s});
        const double lower = d(i);
        d(i) += s * s * gap;
        d(j) = std::max(d(j) - s * s * gap, lower);
        z(j) = norm;
        deflated.push_back(i);
        result.order.back() = j;
        continue;
      }
    }
    chain = 0;
    result.order.push_back(j);
  }
  result.active = length(result.order);
  result.order.insert(result.order.end(), deflated.begin(), deflated.end());
  return result;
}

}  // namespace hsdc::secular
