// The two ends of divide and conquer for a dense tridiagonal eigenproblem: the QL iteration on its
// least blocks, and the eigenpairs of a diagonal matrix plus one of rank one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "hsdc/dense/kernels.hpp"
#include "masks.hpp"

namespace hsdc::small {

template <class Set>
struct TridiagonalLoops {
  using V = Set::V;
  static constexpr Size lanes = sizeof(V) / sizeof(double);
  static constexpr double epsilon = std::numeric_limits<double>::epsilon();
  using Column = std::array<V, largest_ql / lanes>;

  /// One implicit QL step with Wilkinson's shift, on the rows first ≤ i ≤ last.
  static void chase(double* d, double* e, Size first, Size last, Column* z) {
    constexpr double vanishing = 1e-140;  // Below, a square loses digits to underflow.
    const double ratio = (d[first + 1] - d[first]) / (2 * e[first]);
    double g = d[last] - d[first] +
               e[first] / (ratio + std::copysign(std::sqrt(ratio * ratio + 1), ratio));
    double s = 1;
    double c = 1;
    double p = 0;
    for (Size i = last - 1; i >= first; --i) {
      const double f = s * e[i];
      const double b = c * e[i];
      const double square = f * f + g * g;
      const double r = std::sqrt(square);
      e[i + 1] = i + 1 < last ? r : 0;
      if (r < vanishing) {
        d[i + 1] -= p;
        return;
      }
      s = f / r;
      c = g / r;
      g = d[i + 1] - p;
      const double t = (d[i] - g) * s + 2 * c * b;
      p = s * t;
      d[i + 1] = g + p;
      g = c * t - b;
#pragma GCC unroll 8
      for (Size k = 0; k < largest_ql / lanes; ++k) {
        const V right = z[i + 1][k];
        z[i + 1][k] = s * z[i][k] + c * right;
        z[i][k] = c * z[i][k] - s * right;
      }
    }
    d[first] -= p;
    e[first] = g;
  }

  static bool iterate_ql(double* d, const double* beside, const Block& vectors) {
    const Size n = vectors.cols;
    std::array<double, largest_ql> e{};
    std::copy_n(beside, n - 1, e.begin());
    std::array<Column, largest_ql> z{};
    for (Size j = 0; j < n; ++j) z[j][j / lanes][j % lanes] = 1;
    const auto couples = [&](Size i) {
      return std::abs(e[i]) > epsilon / 2 * std::max(std::abs(d[i]) + std::abs(d[i + 1]), 0.25);
    };
    for (Size first = 0, steps = 0; first + 1 < n;) {
      Size last = first;
      while (last + 1 < n && couples(last)) ++last;
      if (last == first) {
        ++first;
        continue;
      }
      if (++steps > 30 * n) return false;
      chase(d, e.data(), first, last, z.data());
    }
    for (Size j = 0; j < n; ++j) std::memcpy(&vectors(0, j), &z[j], n * sizeof(double));
    return true;
  }

  /// Σ wⱼ / (dⱼ − λ) and its derivative, over the poles before a split and over the others.
  struct Sums {
    std::array<double, 2> value;
    std::array<double, 2> slope;
  };

  static Sums evaluate(const RankOne& x, Size split, double origin, double offset) {
    std::array<V, 2> value{};
    std::array<V, 2> slope{};
    const auto add = [&](Size j, int side, Size kept) {
      V inverse;
      V term;
      load(inverse, x.poles + j);
      load(term, x.weights + j);
      inverse = (inverse - origin) - offset;
      Set::invert(inverse);
      term *= inverse;
      if (kept < lanes) {
        V before = term;
        keep_first(before, kept);
        value[0] += before;
        slope[0] += before * inverse;
        term -= before;
      }
      value[side] += term;
      slope[side] += term * inverse;
    };
    // The far terms are the least, so they come first.
    const Size middle = split / lanes * lanes;
    for (Size j = 0; j < middle; j += lanes) add(j, 0, lanes);
    for (Size j = (x.size - 1) / lanes * lanes; j > middle; j -= lanes) add(j, 1, lanes);
    add(middle, 1, split - middle);
    return {{sum_lanes<sizeof(V)>(&value[0]), sum_lanes<sizeof(V)>(&value[1])},
            {sum_lanes<sizeof(V)>(&slope[0]), sum_lanes<sizeof(V)>(&slope[1])}};
  }

  /// The root of c t² − a t + b at which that falls, or else the other.
  static double quadratic_root(double c, double a, double b, bool falling) {
    const double root = std::sqrt(std::abs(a * a - 4 * b * c)) * (falling ? 1 : -1);
    return a * root > 0 ? 2 * b / (a + root) : (a - root) / (2 * c);
  }

  /// Root i of f(λ) = 1 + Σ wⱼ / (dⱼ − λ), as an offset from the nearer pole. Each step solves a
  /// model with the two poles next to the root, and bisection guards it.
  static void find_root(const RankOne& x, Size i, double total_weight) {
    constexpr int trusted_steps = 16;
    constexpr int most_steps = 400;
    const bool inner = i + 1 < x.size;
    const Size split = inner ? i + 1 : i;
    const double* d = x.poles + split - 1;
    const double* w = x.weights + split - 1;
    double t = inner ? (d[1] - d[0]) / 2 : total_weight;
    Sums sums = evaluate(x, split, x.poles[i], t);
    double f = 1 + sums.value[0] + sums.value[1];
    const int near = inner && f >= 0 ? 0 : 1;
    const int far = 1 - near;
    if (inner && near == 1) t = -t;
    const double gap = d[far] - d[near];
    double lower = std::min(t, 0.0);
    double upper = inner ? std::max(t, 0.0) : 2 * t;

    // At first, the two poles have their own weights and the others make a constant.
    const double rest = f + w[near] / t - w[far] / (gap - t);
    double next = quadratic_root(rest, rest * gap + w[0] + w[1], w[near] * gap, inner);
    bool own_weight = true;
    for (int step = 0; step < most_steps; ++step) {
      const double size = 1 + std::abs(sums.value[0]) + std::abs(sums.value[1]);
      if (std::abs(f) <= epsilon * (4 * size + std::abs(t) * (sums.slope[0] + sums.slope[1])))
        break;
      (f < 0 ? lower : upper) = t;
      const bool is_inside = lower < next && next < upper;
      if (!is_inside || (step > trusted_steps && step % 2 == 0)) {
        next = (lower + upper) / 2;
        if (next == lower || next == upper) break;
      }
      t = next;
      sums = evaluate(x, split, d[near], t);
      const double before = std::exchange(f, 1 + sums.value[0] + sums.value[1]);
      if (step > 0 && f * before > 0 && std::abs(f) > std::abs(before) / 10)
        own_weight = !own_weight;

      // The near pole has its own weight, or else stands for its whole side: Li's middle way.
      const double slope = sums.slope[0] + sums.slope[1];
      const double near_slope = own_weight ? w[near] / (t * t) : sums.slope[near];
      const double other = gap - t;
      next = t + quadratic_root(f - other * slope + gap * near_slope,
                                (other - t) * f + t * other * slope, -t * other * f, inner);
    }
    x.origins[i] = d[near];
    x.offsets[i] = t;
  }

  static void find_roots(const RankOne& x) {
    if (x.size == 1) {
      x.origins[0] = x.poles[0];
      x.offsets[0] = x.weights[0];
      return;
    }
    double total_weight = 0;
    for (Size j = 0; j < x.size; ++j) total_weight += x.weights[j];
    for (Size i = 0; i < x.size; ++i) find_root(x, i, total_weight);
  }

  static void cauchy_vectors(const RankOne& x, const double* poles, double* z, const Block& u) {
    // Löwner's formula gives the z for which the roots are exact: zⱼ² = Π (λᵢ − dⱼ) / Π (dᵢ − dⱼ).
    for (Size j = 0; j < x.size; j += lanes) {
      V own;
      load(own, poles + j);
      V square = V{} + 1;
      for (Size i = 0; i < x.size; ++i) {
        V inverse = x.poles[i] - own;
        inverse = inverse == 0 ? V{} + 1 : inverse;
        Set::settle(inverse);
        Set::invert(inverse);
        square *= ((x.origins[i] - own) + x.offsets[i]) * inverse;
      }
      for (Size k = 0; k < std::min(lanes, x.size - j); ++k) {
        z[j + k] = std::copysign(std::sqrt(std::abs(square[k])), z[j + k]);
      }
    }
    for (Size i = 0; i < x.size; ++i) {
      double* const column = &u(0, i);
      const double origin = x.origins[i];
      const double offset = x.offsets[i];
      V squares{};
      for (Size j = 0; j < x.size; j += lanes) {
        V inverse;
        V entry;
        load(inverse, poles + j);
        load(entry, z + j);
        inverse = (inverse - origin) - offset;
        Set::invert(inverse);
        entry *= inverse;
        squares += entry * entry;
        store(entry, column + j);
      }
      const double scale = 1 / std::sqrt(sum_lanes<sizeof(V)>(&squares));
      for (Size j = 0; j < x.size; j += lanes) {
        V entry;
        load(entry, column + j);
        store(entry * scale, column + j);
      }
    }
  }
};

}  // namespace hsdc::small
