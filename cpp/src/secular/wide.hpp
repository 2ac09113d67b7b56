// The roots and vectors of a border that is too wide for the kernels. Each sum is taken term by
// term, in O(m²), and in an order in which no two distances or entries are multiplied.
#pragma once

#include "equation.hpp"
#include "hsdc/core/errors.hpp"
#include "hsdc/core/tasks.hpp"

namespace hsdc::secular::wide {
namespace detail {

/// Calls `body(i)` for first ≤ i < end, from several threads.
template <class Body>
void for_each_point(Index first, Index end, const Body& body) {
  parallel_for(0, (end - first + leaf_points - 1) / leaf_points, [&](Index group) {
    checkpoint();
    const Index begin = first + group * leaf_points;
    for (Index i = begin; i < std::min(begin + leaf_points, end); ++i) body(i);
  });
}

/// Near the point origin + t, f(origin + u t) ≈ f ± (bent (1 − 1 / u) + straight (u − 1)), with the
/// sign of t. That matches f′, and f″ for the poles behind the origin.
struct Model {
  double f;
  double magnitude;  ///< of the terms of f
  double bent = 0;
  double straight;

  Model(const Equation& equation, double origin, double t)
      : f((origin - equation.tip.value_or(0)) + t),
        magnitude(std::abs(f - t) + std::abs(t)),
        straight(std::abs(t)) {
    for (Index j = 1; j < equation.z.size(); ++j) {
      const double pole = equation.edges(j);
      const double z = equation.z(j);
      const double inverse = 1 / ((pole - origin) - t);
      const double entry = z * inverse;
      const double term = entry * (std::abs(pole) > equation.stiff ? z / pole * (origin + t) : z);
      const double slope = entry * std::abs(t) * entry;
      const double nearness = std::max(-t * inverse, 0.0);
      f += term;
      magnitude += std::abs(term);
      bent += slope * nearness;
      straight += slope * (1 - nearness);
    }
  }

  bool is_zero() const { return std::abs(f) <= machine_epsilon * magnitude && std::isfinite(f); }

  /// Whether rounding hides the sign of f, and would do so for an offset of another size too.
  bool is_vague() const {
    const double noise = 8 * machine_epsilon * magnitude;
    return std::abs(f) <= noise && bent + straight < 8 * noise && std::isfinite(noise);
  }

  /// The u at which it vanishes.
  double root(double side) const {
    const double b = side * f + bent - straight;
    const double radical = std::hypot(b, 2 * std::sqrt(bent) * std::sqrt(straight));
    return b > 0 ? 2 * bent / (b + radical) : (radical - b) / (2 * straight);
  }
};

/// The offset of the root that lies between the origin and origin + `farthest`. Where rounding
/// leaves a choice, it is the least. The roots on both sides of a pole could otherwise stray so far
/// that Löwner's z grows by hundreds of decades.
inline double find_offset(const Equation& equation, double origin, double farthest) {
  constexpr int patient_steps = 10;
  constexpr int most_steps = 200;  // Every other step halves the bracket of a 64-bit number.
  const double side = std::copysign(1.0, farthest);
  double lower = std::numeric_limits<double>::min();
  double upper = std::abs(farthest);
  double t = upper;
  for (int step = 0; step < most_steps; ++step) {
    const Model model(equation, origin, side * t);
    const bool is_vague = model.is_vague();
    (side * model.f > 0 || is_vague ? upper : lower) = t;
    const bool is_found = model.is_zero() && !is_vague;
    if (is_found || upper - lower <= 4 * machine_epsilon * upper) return side * t;
    const double u = is_vague ? 0 : model.root(side);
    if ((u - 1) * (u - 1) <= machine_epsilon) return side * t * u;
    const bool impatient = step >= patient_steps && step % 2 == 0;
    const bool inside = t * u > lower && t * u < upper;
    t = inside && !impatient ? t * u : std::sqrt(lower) * std::sqrt(upper);
  }
  throw NumericalError("the secular equation did not converge");
}

}  // namespace detail

/// Zero cuts its interval as a pole would, so that a root near it keeps its digits.
inline Interlacing find_roots(const Equation& equation) {
  Interlacing found{equation.edges, RealVector::Zero(equation.z.size())};
  detail::for_each_point(0, found.size(), [&](Index i) {
    double left = equation.edges(i);
    double right = equation.edges(i + 1);
    const bool holds_zero = left < 0 && right > 0;
    if (holds_zero) {
      const detail::Model at_zero(equation, 0, 0);
      if (at_zero.is_zero()) {
        found.small = i;
        return;
      }
      (at_zero.f > 0 ? right : left) = 0;
    }
    const double half = (right - left) / 2;
    const bool is_left = detail::Model(equation, left, half).f >= 0;
    const double origin = is_left ? left : right;
    found.offsets(i) = detail::find_offset(equation, origin, is_left ? half : -half);
    if (holds_zero && origin == 0) found.small = i;
  });
  return found;
}

/// Löwner's formula, |zⱼ| = √(Π |λᵢ − dⱼ| / Π |dᵢ − dⱼ|). Each other pole goes with the root beyond
/// it, so the ratios are above 1 and the product only grows.
inline RealVector loewner_entries(const Interlacing& found) {
  RealVector z = RealVector::Zero(found.size());
  detail::for_each_point(1, found.size(), [&](Index j) {
    const double pole = found.edges(j);
    const auto to_root = [&](Index i) { return std::abs(found.distance(j, i)); };
    z(j) = std::sqrt(to_root(j - 1)) * std::sqrt(to_root(j));
    double square = 1;
    for (Index i = 1; i < found.size(); ++i) {
      if (i == j) continue;
      const double above = to_root(i < j ? i - 1 : i);
      const double below = std::abs(found.edges(i) - pole);
      if (const double next = square * (above / below); next < infinity) {
        square = next;
      } else {
        z(j) *= std::sqrt(std::exchange(square, 1)) * (std::sqrt(above) / std::sqrt(below));
      }
    }
    z(j) *= std::sqrt(square);
  });
  return z;
}

/// 1 / √(1 + Σ zⱼ² / (dⱼ − λᵢ)²) for each root.
inline RealVector scales(const Interlacing& found, const RealVector& z) {
  RealVector scale(found.size());
  detail::for_each_point(0, found.size(), [&](Index i) {
    RealVector vector = RealVector::Ones(found.size());
    for (Index j = 1; j < found.size(); ++j) vector(j) = z(j) / found.distance(j, i);
    scale(i) = 1 / vector.stableNorm();
  });
  return scale;
}

}  // namespace hsdc::secular::wide
