// A panel of Householder's reduction of a symmetric matrix to tridiagonal form. Columns are padded
// with zeros to whole vectors, so no loop has a remainder.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "hsdc/dense/kernels.hpp"
#include "masks.hpp"

namespace hsdc::small {

template <class Set>
struct ReductionLoops {
  using V = Set::V;
  static constexpr Size lanes = sizeof(V) / sizeof(double);
  using Coefficients = std::array<double, 2 * reduction_panel>;

  static double dot(Size rows, const double* x, const double* y) {
    V sum{};
    for (Size i = 0; i < rows; i += lanes) {
      V u;
      V v;
      load(u, x + i);
      load(v, y + i);
      sum += u * v;
    }
    return sum_lanes<sizeof(V)>(&sum);
  }

  /// The products of x with the first `cols` columns of `a`, with the two of each pair swapped.
  static Coefficients swapped_dots(Size rows, const Block& a, Size cols, const double* x) {
    Coefficients totals{};
    for (Size j = 0; j < cols; j += panel) {
      std::array<V, panel> sums{};
      for (Size i = 0; i < rows; i += lanes) {
        V u;
        load(u, x + i);
#pragma GCC unroll 8
        for (Size k = 0; k < panel; ++k) {
          V v;
          load(v, &a(i, j + k));
          sums[k] += u * v;
        }
      }
#pragma GCC unroll 8
      for (Size k = 0; k < panel; ++k) totals[j + partner(k)] = sum_lanes<sizeof(V)>(&sums[k]);
    }
    return totals;
  }

  /// y ← y − a x, for an even number of columns.
  static void subtract(Size rows, const Block& a, Size cols, const Coefficients& x, double* y) {
    for (Size i = 0; i < rows; i += lanes) {
      std::array<V, 2> sums{};
      for (Size j = 0; j < cols; j += 2) {
#pragma GCC unroll 2
        for (Size k = 0; k < 2; ++k) {
          V v;
          load(v, &a(i, j + k));
          sums[k] -= v * x[j + k];
        }
      }
      add_to(sums[0] + sums[1], y + i);
    }
  }

  /// Adds to y = a x what the upper triangle holds in the `lanes` columns from j, and its mirror.
  static void add_columns(const Block& a, Size j, const double* x, double* y) {
    std::array<V, lanes> sums{};
    std::array<V, lanes> factors;
#pragma GCC unroll 8
    for (Size k = 0; k < lanes; ++k) factors[k] = x[j + k] - V{};
    const double* from = &a(0, j);
    const Size stride = a.stride;
    const auto add_rows = [&](Size i, bool on_diagonal) {
      V u;
      V total;
      load(u, x + i);
      load(total, y + i);
#pragma GCC unroll 8
      for (Size k = 0; k < lanes; ++k) {
        V v;
        load(v, from + i + k * stride);
        if (on_diagonal) keep_first(v, k + 1);
        sums[k] += v * u;
        if (on_diagonal) keep_first(v, k);
        total += v * factors[k];
      }
      store(total, y + i);
    };
    for (Size i = 0; i < j; i += lanes) add_rows(i, false);
    add_rows(j, true);
#pragma GCC unroll 8
    for (Size k = 0; k < lanes; ++k) y[j + k] += sum_lanes<sizeof(V)>(&sums[k]);
  }

  /// Overwrites x by v with (I − v vᵀ) x = β e, for the last unit vector e, and returns β.
  static double make_reflector(Size rows, double* x) {
    constexpr double negligible = 1e-60;  // as a square, beside entries of about 1
    const double last = std::exchange(x[rows - 1], 0);
    const double rest = dot(rows, x, x);
    const double beta =
        rest < negligible ? last : -std::copysign(std::sqrt(rest + last * last), last);
    const double scale = rest < negligible ? 0 : 1 / std::sqrt(beta * (beta - last));
    for (Size i = 0; i < rows; i += lanes) {
      V v;
      load(v, x + i);
      store(v * scale, x + i);
    }
    x[rows - 1] = (last - beta) * scale;
    return beta;
  }

  static void reduce_panel(const Block& a, const Block& pairs, double* diagonal, double* beside) {
    for (Size j = 0, c = a.cols - 1; j < pairs.cols; j += 2, --c) {
      double* const v = &a(0, c);
      Coefficients row{};
      for (Size k = 0; k < j; ++k) row[partner(k)] = pairs(c, k);
      subtract(c + 1, pairs, j, row, v);
      diagonal[c] = v[c];
      std::fill(v + c, v + a.stride, 0.0);
      if (c == 0) return;
      beside[c - 1] = make_reflector(c, v);
      std::copy_n(v, a.rows, &pairs(0, j));

      // (I − v vᵀ) A (I − v vᵀ) = A − v wᵀ − w vᵀ  for  w = A v − (vᵀ A v) v / 2
      double* const w = &pairs(0, j + 1);
      std::fill_n(w, a.rows, 0.0);
      // Each pass starts where the last one ended, on what is still in the cache.
      for (Size k = 0, last = (c - 1) / lanes * lanes; k <= last; k += lanes) {
        add_columns(a, c % 2 == 0 ? k : last - k, v, w);
      }
      subtract(c, pairs, j, swapped_dots(c, pairs, j, v), w);
      const double half = dot(c, v, w) / 2;
      for (Size i = 0; i < c; i += lanes) {
        V u;
        load(u, v + i);
        add_to(-half * u, w + i);
      }
    }
  }
};

}  // namespace hsdc::small
