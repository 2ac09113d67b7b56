// The roots of the secular equation  f(λ) = 1 + Σⱼ wⱼ / (dⱼ − λ),  and Löwner's formula.
#pragma once

#include <algorithm>

#include "hsdc/secular/multipole.hpp"

namespace hsdc::secular {

/// Poles, and the roots that interlace them.
struct Interlacing {
  RealVector edges;    ///< the poles, ascending, and then a bound above the last root
  RealVector offsets;  ///< root i is edgesᵢ + offset if that is positive, else edgesᵢ₊₁ + offset

  Index size() const { return offsets.size(); }
  double origin(Index i) const { return edges(offsets(i) > 0 ? i : i + 1); }
};

/// An interlacing as the kernels read it.
class PointSets {
 public:
  explicit PointSets(const Interlacing& of)
      : of_(of), origins_(of.size()), zeros_(RealVector::Zero(of.size())) {
    for (Index i = 0; i < of.size(); ++i) origins_(i) = of.origin(i);
  }

  Points poles() const { return {of_.edges.data(), zeros_.data(), of_.size()}; }
  Points roots() const { return {origins_.data(), of_.offsets.data(), of_.size()}; }

 private:
  const Interlacing& of_;
  RealVector origins_;
  RealVector zeros_;
};

namespace detail {

/// f and its parts at one point.
struct Evaluation {
  double value;
  double magnitude;   ///< the sum of the terms' sizes, which scales the rounding errors
  double slope;       ///< f′
  double left_slope;  ///< what near poles to the left add to f′
  double right_slope;
};

/// The iteration for one root. It works from the nearer pole, mirrored if need be so that the pole
/// is at 0, the root at t > 0 and the other pole at `gap`. Each step solves the model
///     c − s / t + S / (gap − t) = 0
/// that matches f and f′. Either s is the pole's true weight, or it carries all the slope from its
/// side; the iteration switches when progress is slow, and keeps a bracket to fall back on.
class RootSearch {
 public:
  RootSearch(const RealVector& edges, const Values& weights, Index i)
      : weights_(&weights), i_(i), gap_(edges(i + 1) - edges(i)), t_(gap_ / 2), upper_(t_) {}

  Index index() const { return i_; }
  Index pole() const { return mirrored_ ? i_ + 1 : i_; }
  double offset() const { return mirrored_ ? -t_ : t_; }
  int steps() const { return steps_; }

  /// Takes f at the current point and moves on. Returns whether the root is found.
  bool advance(const Evaluation& at, double accuracy) {
    const bool last = i_ + 1 == weights_->size();
    if (steps_ == 0) mirrored_ = at.value < 0 && !last;
    const double f = mirrored_ ? -at.value : at.value;
    if (std::abs(f) <= 2 * machine_epsilon * at.magnitude) return true;
    (f > 0 ? upper_ : lower_) = t_;
    if (steps_ > 1 && f * previous_ > 0 && std::abs(f) > std::abs(previous_) / 10) {
      true_weight_ = !true_weight_;
    }
    previous_ = f;

    const double rest = gap_ - t_;
    const double side_slope = mirrored_ ? at.right_slope : at.left_slope;
    const double s = true_weight_ ? (*weights_)(pole()) : side_slope * t_ * t_;
    const double other_slope = std::max(at.slope - s / (t_ * t_), 0.0);
    const double other_weight = last ? 0 : (*weights_)(mirrored_ ? i_ : i_ + 1);
    const double big_s = steps_ == 0 ? other_weight : other_slope * rest * rest;
    double next = model_root(f + s / t_, s, big_s);

    // The error after a step is about its square over t, the distance to the nearest pole.
    const double change = std::abs(next - t_);
    const bool converged = steps_ > 0 && change * change <= accuracy * t_ * t_;
    const bool inside = next > lower_ && next < upper_;
    if (converged) {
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

  /// `others` is the model's value at t without the term of s.
  double model_root(double others, double s, double big_s) const {
    const double far_term = big_s / (gap_ - t_);
    const double g = others * gap_ - far_term * t_;  // c · gap + S, whose two terms would cancel
    const double root = std::sqrt((g - s) * (g - s) + 4 * s * big_s);
    return g + s > 0 ? 2 * s * gap_ / (g + s + root) : (g + s - root) / (2 * (others - far_term));
  }

  /// Offsets range over many decades, so this halves the exponent.
  double bisect() const {
    return lower_ > 0 ? std::sqrt(lower_) * std::sqrt(upper_) : upper_ / 256;
  }

  const Values* weights_;
  Index i_;
  double gap_;
  double t_;
  double lower_ = 0;
  double upper_;
  double previous_ = 0;
  int steps_ = 0;
  bool mirrored_ = false;
  bool true_weight_ = true;
};

/// Evaluates f at the current points of a leaf's searches.
class LeafEquation {
 public:
  LeafEquation(const Multipole& multipole, const Multipole::Leaf& leaf, const PointCharges& poles)
      : multipole_(multipole), leaf_(leaf), poles_(poles) {
    if (leaf.far.size() > 0) far_slope_ = poles.expansions.differentiate(leaf.box.span, leaf.far);
  }

  void evaluate(const std::vector<RootSearch>& searches) {
    const Index count = length(searches);
    for (Index k = 0; k < count; ++k) {
      origins_(k) = poles_.points.origin[searches[k].pole()];
      offsets_(k) = searches[k].offset();
    }
    const Points x{origins_.data(), offsets_.data(), count};
    sums_.topRows(count).setZero();
    const SecularSums near{&sums_(0, 0), &sums_(0, 1), &sums_(0, 2), &sums_(0, 3)};
    const Expansions& expansions = poles_.expansions;
    for (const Box& box : leaf_.near) {
      expansions.kernels().add_secular(poles_.points.part(box.begin, box.end),
                                       &poles_.charges(box.begin), x, near);
    }
    for (const Box& box : leaf_.expanded) {
      expansions.kernels().add_secular(expansions.nodes(box.span).points(),
                                       multipole_.charges(box).data(), x, near);
    }
    if (leaf_.far.size() == 0) return;
    expansions.interpolate(leaf_.box.span, leaf_.far, x,
                           Eigen::Map<Values>(&sums_(0, 4), 1, count));
    expansions.interpolate(leaf_.box.span, far_slope_, x,
                           Eigen::Map<Values>(&sums_(0, 5), 1, count));
  }

  Evaluation at(Index k) const {
    const auto sums = sums_.row(k);
    return {1 + sums(0) + sums(4), 1 + std::abs(sums(1)) + std::abs(sums(4)),
            sums(2) + std::max(sums(5), 0.0), (sums(2) - sums(3)) / 2, (sums(2) + sums(3)) / 2};
  }

 private:
  const Multipole& multipole_;
  const Multipole::Leaf& leaf_;
  const PointCharges& poles_;
  Values far_slope_;
  Eigen::Array<double, Expansions::most_points, 1> origins_;
  Eigen::Array<double, Expansions::most_points, 1> offsets_;
  /// Columns: the four near sums, the far field and its slope.
  Eigen::Array<double, Expansions::most_points, 6> sums_;
};

/// log Π (λᵢ − x) / (dᵢ − x) is the Cauchy field of a unit density on the intervals (dᵢ, λᵢ), so
/// the far part of Löwner's product needs no logarithmic kernel and suffers no cancellation.
struct IntervalCharges {
  const Expansions& expansions;
  Points poles;
  Points roots;

  Values expand(const Box& box) const {
    return expansions.anterpolate_intervals(box.span, poles.part(box.begin, box.end),
                                            roots.part(box.begin, box.end));
  }

  void multiply_ratios(const Box& box, Points targets, double* out) const {
    expansions.kernels().multiply_ratios(roots.part(box.begin, box.end), poles.origin + box.begin,
                                         targets, out);
  }

  void add_field(const Box& box, Points targets, View<double> out) const {
    Values ratios = Values::Ones(1, targets.size);
    multiply_ratios(box, targets, ratios.data());
    out.array() += ratios.array().log();
  }
};

}  // namespace detail

/// All roots, for distinct ascending poles and a row of positive weights. The far field is computed
/// once; each iteration costs the near sums and a short polynomial. `accuracy` is relative to each
/// root's distance from its pole. `most_steps` gets the longest iteration.
inline Interlacing find_roots(const RealVector& poles, const Values& weights,
                              const Expansions& expansions, double accuracy, int& most_steps) {
  const Index m = poles.size();
  Interlacing found{RealVector(m + 1), RealVector(m)};
  // The last root is at most Σ w above its pole. Each search starts in the middle of its interval.
  const double reach = 2.5 * weights.sum() + 4 * machine_epsilon * std::abs(poles(m - 1));
  found.edges << poles, poles(m - 1) + reach;
  const RealVector zeros = RealVector::Zero(m);
  const PointCharges sources{expansions, {found.edges.data(), zeros.data(), m}, weights};
  std::vector<int> steps(m);
  Multipole multipole(found.edges, expansions);
  multipole.run(sources, [&](const Multipole::Leaf& leaf) {
    detail::LeafEquation equation(multipole, leaf, sources);
    std::vector<detail::RootSearch> searches;
    searches.reserve(leaf.box.size());
    for (Index i = leaf.box.begin; i < leaf.box.end; ++i) {
      searches.emplace_back(found.edges, weights, i);
    }
    while (!searches.empty()) {
      equation.evaluate(searches);
      auto open = searches.begin();
      for (Index k = 0; k < length(searches); ++k) {
        detail::RootSearch& search = searches[k];
        if (search.advance(equation.at(k), accuracy)) {
          found.offsets(search.index()) = search.offset();
          steps[search.index()] = search.steps() + 1;
        } else {
          *open++ = search;
        }
      }
      searches.erase(open, searches.end());
    }
  });
  most_steps = std::max(most_steps, *std::ranges::max_element(steps));
  return found;
}

/// The weights for which the computed roots are exact:  wⱼ = Πᵢ (λᵢ − dⱼ) / Πᵢ≠ⱼ (dᵢ − dⱼ).
/// Eigenvectors built on them are orthogonal however close the roots are.
inline Values loewner_weights(const Interlacing& interlacing, const Expansions& expansions) {
  const PointSets points(interlacing);
  const detail::IntervalCharges sources{expansions, points.poles(), points.roots()};
  Values weights = Values::Zero(1, interlacing.size());
  Multipole multipole(interlacing.edges, expansions);
  multipole.run(sources, [&](const Multipole::Leaf& leaf) {
    const Points x = points.poles().part(leaf.box.begin, leaf.box.end);
    auto out = weights.middleCols(leaf.box.begin, leaf.box.size());
    multipole.add_far(leaf, x, out);
    out = out.array().exp();
    for (const Box& box : leaf.near) sources.multiply_ratios(box, x, out.data());
  });
  return weights;
}

}  // namespace hsdc::secular
