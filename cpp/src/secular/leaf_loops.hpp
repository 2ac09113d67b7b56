// Householder's reduction and the implicit QL iteration, for a matrix that fits the first caches.
#pragma once

#include <algorithm>
#include <limits>

#include "../simd.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

template <class Set>
struct LeafLoops {
  using V = Set::V;
  static constexpr Size width = sizeof(V) / sizeof(double);
  using Column = std::array<double, largest_own_leaf>;

  /// Beside entries near 1, a smaller square counts as zero.
  static constexpr double least_square = 0x1p-900;
  static constexpr int most_sweeps = 60;

  template <std::size_t Vectors>
  using Band = std::integral_constant<std::size_t, Vectors>;

  /// Calls `body(row, band)` for bands of vectors that cover rows `first` to `end`.
  template <class Body>
  [[gnu::always_inline]] static void for_bands(Size first, Size end, const Body& body) {
    for (; first + 3 * width < end; first += 4 * width) body(first, Band<4>{});
    for (; first < end; first += width) body(first, Band<1>{});
  }

  /// A band of y = factor · a x, from the columns that start at `first`.
  template <std::size_t Count>
  [[gnu::always_inline]] static void multiply(const Rows<double> a, Size row, Band<Count> /*band*/,
                                              Size first, const double* x, double factor,
                                              double* y) {
    std::array<V, Count> sums;
#pragma GCC unroll 4
    for (V& sum : sums) sum = V{};
    for (Size j = first; j < a.height; ++j) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < Count; ++i) {
        V entry;
        load(entry, a.data + j * a.stride + row + i * width);
        sums[i] += entry * x[j];
      }
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < Count; ++i) store(factor * sums[i], y + row + i * width);
  }

  /// A band of a −= x yᵀ, in the columns that start at `first`.
  template <std::size_t Count>
  [[gnu::always_inline]] static void subtract(const Rows<double> a, Size row, Band<Count> /*band*/,
                                              Size first, const double* x, const double* y) {
    std::array<V, Count> part;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < Count; ++i) load(part[i], x + row + i * width);
    for (Size j = first; j < a.height; ++j) {
      const double factor = -y[j];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < Count; ++i)
        add_to(factor * part[i], a.data + j * a.stride + row + i * width);
    }
  }

  [[gnu::always_inline]] static double dot(const double* x, const double* y, Size end) {
    V sum{};
    for (Size i = 0; i < end; i += width) {
      V a;
      V b;
      load(a, x + i);
      load(b, y + i);
      sum += a * b;
    }
    return sum_lanes<sizeof(V)>(&sum);
  }

  /// a ← H a H and z ← z H, where H = I − τ v vᵀ clears column k below its subdiagonal entry.
  /// Returns that entry. Column k becomes v.
  [[gnu::always_inline]] static double reflect(const Rows<double>& a, const Rows<double>& z,
                                               Size k) {
    const Size n = a.height;
    double* const v = a.data + k * a.stride;
    const double head = v[k + 1];
    std::fill_n(v, k + 2, 0.0);
    const double tail = dot(v, v, n);
    if (tail < least_square) return head;
    const double norm = std::copysign(std::sqrt(head * head + tail), head);
    v[k + 1] = head + norm;
    const double tau = 1 / (norm * v[k + 1]);
    alignas(64) Column w{};
    alignas(64) Column zv{};
    const Size top = (k + 1) / lanes * lanes;
    for_bands(top, n, [&](Size i, auto band) { multiply(a, i, band, k + 1, v, tau, w.data()); });
    for_bands(0, n, [&](Size i, auto band) { multiply(z, i, band, k + 1, v, tau, zv.data()); });
    const double along = tau / 2 * dot(v, w.data(), n);
    for (Size i = k + 1; i < n; ++i) w[i] -= along * v[i];
    std::fill_n(w.begin(), k + 1, 0.0);
    for_bands(top, n, [&](Size i, auto band) {
      subtract(a, i, band, k + 1, w.data(), v);
      subtract(a, i, band, k + 1, v, w.data());
    });
    for_bands(0, n, [&](Size i, auto band) { subtract(z, i, band, k + 1, zv.data(), v); });
    return -norm;
  }

  [[gnu::always_inline]] static void rotate(const Rows<double>& z, Size j, double c, double s) {
    double* const left = z.data + j * z.stride;
    double* const right = left + z.stride;
    for_bands(0, z.height, [&](Size row, auto band) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < decltype(band)::value; ++i) {
        V a;
        V b;
        load(a, left + row + i * width);
        load(b, right + row + i * width);
        store(c * a - s * b, left + row + i * width);
        store(s * a + c * b, right + row + i * width);
      }
    });
  }

  /// One QL step with Wilkinson's shift, on rows first, …, last of the tridiagonal matrix (d, e).
  [[gnu::always_inline]] static void sweep(double* d, double* e, Size first, Size last,
                                           const Rows<double> z) {
    const double half = (d[first + 1] - d[first]) / 2;
    const double square = e[first] * e[first];
    double g =
        d[last] - d[first] + square / (half + std::copysign(std::sqrt(half * half + square), half));
    double c = 1;
    double s = 1;
    double moved = 0;
    Size i = last - 1;
    for (; i >= first; --i) {
      const double f = s * e[i];
      const double b = c * e[i];
      const double both = f * f + g * g;
      if (both < least_square) break;
      // The root and the divisions do not wait for each other.
      const double radius = std::sqrt(both);
      const double inverse = 1 / both;
      const double below = d[i + 1] - moved;
      const double ratio = ((d[i] - below) * f + 2 * b * g) * inverse;
      e[i + 1] = radius;
      s = f * inverse * radius;
      c = g * inverse * radius;
      moved = f * ratio;
      d[i + 1] = below + moved;
      g = g * ratio - b;
      rotate(z, i, c, s);
    }
    d[i + 1] -= moved;
    e[i + 1] = i < first ? g : 0;
    e[last] = 0;
  }

  [[gnu::always_inline]] static bool diagonalise(const Rows<double> a, const Rows<double> z,
                                                 double* d) {
    const Size n = a.height;
    Column e{};
    for (Size k = 0; k < n; ++k) {
      d[k] = a.data[k * a.stride + k];
      if (k + 1 < n) e[k] = reflect(a, z, k);
    }
    // No shift can resolve an entry that is below the rounding of its two diagonal neighbours.
    const auto couples = [&](Size i) {
      constexpr double rounding = std::numeric_limits<double>::epsilon() / 2;
      return i + 1 < n &&
             std::abs(e[i]) > rounding * std::max(std::abs(d[i]) + std::abs(d[i + 1]), 0.5);
    };
    for (Size first = 0; first < n; ++first) {
      for (int sweeps = 0; couples(first); ++sweeps) {
        if (sweeps == most_sweeps) return false;
        Size last = first + 1;
        while (couples(last)) ++last;
        sweep(d, e.data(), first, last, z);
      }
    }
    return true;
  }
};

}  // namespace hsdc::secular
