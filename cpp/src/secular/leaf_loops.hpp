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

  /// y += factor · x, in the vectors that cover rows `first` to `end`.
  [[gnu::always_inline]] static void add_multiple(double factor, const double* x, double* y,
                                                  Size first, Size end) {
    for (Size i = first / width * width; i < end; i += width) {
      V v;
      load(v, x + i);
      add_to(factor * v, y + i);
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
    for (Size j = k + 1; j < n; ++j) {
      add_multiple(tau * v[j], a.data + j * a.stride, w.data(), k + 1, n);
      add_multiple(tau * v[j], z.data + j * z.stride, zv.data(), 0, n);
    }
    add_multiple(-tau / 2 * dot(v, w.data(), n), v, w.data(), k + 1, n);
    for (Size j = k + 1; j < n; ++j) {
      add_multiple(-v[j], w.data(), a.data + j * a.stride, k + 1, n);
      add_multiple(-w[j], v, a.data + j * a.stride, k + 1, n);
      add_multiple(-v[j], zv.data(), z.data + j * z.stride, 0, n);
    }
    return -norm;
  }

  [[gnu::always_inline]] static void rotate(const Rows<double>& z, Size j, double c, double s) {
    double* const left = z.data + j * z.stride;
    double* const right = left + z.stride;
    for (Size i = 0; i < z.height; i += width) {
      V a;
      V b;
      load(a, left + i);
      load(b, right + i);
      store(c * a - s * b, left + i);
      store(s * a + c * b, right + i);
    }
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
    constexpr double negligible = std::numeric_limits<double>::epsilon() / 4;
    const Size n = a.height;
    Column e{};
    for (Size k = 0; k < n; ++k) {
      d[k] = a.data[k * a.stride + k];
      if (k + 1 < n) e[k] = reflect(a, z, k);
    }
    for (Size first = 0; first < n; ++first) {
      for (int sweeps = 0; std::abs(e[first]) > negligible; ++sweeps) {
        if (sweeps == most_sweeps) return false;
        Size last = first + 1;
        while (std::abs(e[last]) > negligible) ++last;
        sweep(d, e.data(), first, last, z);
      }
    }
    return true;
  }
};

}  // namespace hsdc::secular
