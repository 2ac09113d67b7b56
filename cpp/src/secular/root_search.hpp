// The iteration for one root of a secular equation.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc::secular {

/// f and its parts at one point.
struct Evaluation {
  double value;
  double magnitude;   ///< the sum of the terms' sizes, which scales the rounding errors
  double slope;       ///< f′
  double left_slope;  ///< what near poles to the left add to f′
  double right_slope;
};

/// It works from the nearer pole, mirrored if need be so that the pole is at 0, the root at t > 0
/// and the other pole at `gap`. Each step solves the model
///     c − s / t + S / (gap − t) = 0
/// that matches f and f′. Either s is the pole's true weight, or it carries all the slope from its
/// side; the iteration switches when progress is slow, and keeps a bracket to fall back on.
class RootSearch {
 public:
  RootSearch() = default;

  /// For the root between two poles. A weight of zero marks a mere bound, which must be at least
  /// twice as far from the other pole as the root is.
  RootSearch(Index i, double gap, double left_weight, double right_weight)
      : i_(i),
        weight_(left_weight),
        other_weight_(right_weight),
        gap_(gap),
        t_(gap / 2),
        upper_(t_) {}

  Index index() const { return i_; }
  Index pole() const { return mirrored_ ? i_ + 1 : i_; }
  double offset() const { return mirrored_ ? -t_ : t_; }
  int steps() const { return steps_; }

  /// Takes f at the current point and moves on. Returns whether the root is found.
  bool advance(const Evaluation& at, double accuracy) {
    if (steps_ == 0) {
      mirrored_ = weight_ == 0 || (at.value < 0 && other_weight_ > 0);
      if (mirrored_) std::swap(weight_, other_weight_);
    }
    const double f = mirrored_ ? -at.value : at.value;
    if (std::abs(f) <= machine_epsilon * at.magnitude) return true;
    (f > 0 ? upper_ : lower_) = t_;
    if (steps_ > 1 && f * previous_ > 0 && std::abs(f) > std::abs(previous_) / 10) {
      true_weight_ = !true_weight_;
    }
    previous_ = f;

    const double rest = gap_ - t_;
    const double inverse = 1 / t_;
    const double side_slope = mirrored_ ? at.right_slope : at.left_slope;
    const double s = true_weight_ ? weight_ : side_slope * t_ * t_;
    const double other_slope = std::max(at.slope - s * inverse * inverse, 0.0);
    const bool guess = steps_ == 0 && other_weight_ > 0;
    double next = model_root(f + s * inverse, s, guess ? other_weight_ / rest : other_slope * rest);

    // The error after a step is about its square over t, the distance to the nearest pole.
    const double change = (next - t_) * inverse;
    const bool inside = next > lower_ && next < upper_;
    if (!guess && change * change <= accuracy) {
      t_ = inside ? next : t_;
      return true;
    }
    if (!inside || (steps_ >= patient_steps && steps_ % 2 == 0)) next = bisect();
    t_ = next;
    if (++steps_ > most_steps) throw NumericalError("the secular equation did not converge");
    return upper_ - lower_ <= 2 * machine_epsilon * upper_;
  }

 private:
  static constexpr int patient_steps = 10;
  static constexpr int most_steps = 400;

  /// At t, `others` is the model without the term of s, and `far_term` is the term of S.
  double model_root(double others, double s, double far_term) const {
    const double g = others * gap_ - far_term * t_;  // c · gap + S, whose two terms would cancel
    const double root = std::sqrt((g - s) * (g - s) + 4 * s * far_term * (gap_ - t_));
    return g + s > 0 ? 2 * s * gap_ / (g + s + root) : (g + s - root) / (2 * (others - far_term));
  }

  /// Offsets range over many decades, so this halves the exponent.
  double bisect() const {
    return lower_ > 0 ? std::sqrt(lower_) * std::sqrt(upper_) : upper_ / 256;
  }

  Index i_ = 0;
  double weight_ = 0;
  double other_weight_ = 0;
  double gap_ = 0;
  double t_ = 0;
  double lower_ = 0;
  double upper_ = 0;
  double previous_ = 0;
  int steps_ = 0;
  bool mirrored_ = false;
  bool true_weight_ = true;
};

}  // namespace hsdc::secular
