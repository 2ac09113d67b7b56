// The iteration for the roots of a secular equation, one in each lane.
#pragma once

#include <limits>

#include "../simd.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// A search works from the nearer pole, mirrored if need be so that the pole is at 0, the root at
/// t > 0 and the other pole at `gap`. Each step solves the model
///     c − s / t + S / (gap − t) = 0
/// that matches f and f′. At first s is the pole's weight and a share of the slope from behind it:
/// the share that would match f″ too, if that slope came from the next pole. When progress is slow,
/// the search switches to the pole's weight alone or back, and it keeps a bracket to fall back on.
template <class Set>
struct RootLoops {
  using V = Set::V;
  using Row = SecularSums::Row;
  static constexpr Size width = sizeof(V) / sizeof(double);
  static constexpr double epsilon = std::numeric_limits<double>::epsilon();
  static constexpr int patient_steps = 10;

  [[gnu::always_inline]] static V& lane(Row& row, Size i) { return reinterpret_cast<V&>(row[i]); }
  [[gnu::always_inline]] static const V& lane(const Row& row, Size i) {
    return reinterpret_cast<const V&>(row[i]);
  }
  [[gnu::always_inline]] static void absolute(V& x) { x = x < 0 ? -x : x; }

  /// After f at the middle, each search turns to the pole that its root is nearer to.
  [[gnu::always_inline]] static void turn(RootSearches& all, Size i, const V& f) {
    const V one = V{} + 1;
    const V left = lane(all.weight, i);
    const V right = lane(all.other_weight, i);
    V side = f < 0 ? -one : one;
    Set::settle(side);
    side = right == 0 ? one : side;
    Set::settle(side);
    side = left == 0 ? -one : side;
    Set::settle(side);
    lane(all.side, i) = side;
    lane(all.weight, i) = side > 0 ? left : right;
    lane(all.behind, i) = side > 0 ? lane(all.behind, i) : lane(all.other_behind, i);
    lane(all.origin, i) = side > 0 ? lane(all.origin, i) : lane(all.other_pole, i);
  }

  [[gnu::always_inline]] static void advance(RootSearches& all, const SecularSums& near,
                                             const double* far, Size begin, Size end) {
    const V zero{};
    const V one = zero + 1;
    for (Size i = begin; i < end; i += width) {
      V far_slope;
      V far_value;
      load(far_slope, far + i);
      load(far_value, far + leaf_points + i);
      V t = lane(all.offset, i);
      V base = all.is_border ? lane(all.origin, i) - all.tip : one;
      V f = (all.is_border ? base + t : base) + (lane(near.value, i) + far_value);
      absolute(base);
      absolute(far_value);
      absolute(t);
      const V magnitude = (all.is_border ? base + t : base) + lane(near.magnitude, i) + far_value;
      const V slope =
          lane(near.slope, i) + (far_slope > 0 ? far_slope : zero) + (all.is_border ? 1 : 0);
      if (all.steps == 0) turn(all, i, f);

      const V side = lane(all.side, i);
      f *= side;
      V size = f;
      absolute(size);
      V open = size <= epsilon * magnitude ? zero : lane(all.open, i);
      Set::settle(open);
      const V lower = lane(all.lower, i) = f > 0 ? lane(all.lower, i) : t;
      const V upper = lane(all.upper, i) = f > 0 ? t : lane(all.upper, i);
      V& mode = lane(all.mode, i);
      if (all.steps > 1) {
        const V previous = lane(all.previous, i);
        V slow = previous < 0 ? previous - 10 * f : 10 * f - previous;
        Set::settle(slow);
        mode = slow > 0 ? -mode : mode;
      }
      lane(all.previous, i) = f;

      const V gap = lane(all.gap, i);
      const V rest = gap - t;
      V inverse = t;
      Set::invert(inverse);
      const V side_slope = (lane(near.slope, i) - side * lane(near.tilt, i)) / 2;
      const V weight = lane(all.weight, i);
      const V behind = lane(all.behind, i);
      V share = gap * (t + behind);
      Set::invert(share);
      share *= t * (gap + behind);
      V excess = side_slope * t * t - weight;
      excess = excess > 0 ? excess : zero;
      Set::settle(excess);
      const V s = mode > 0 ? weight : weight + share * excess;
      const V other_slope = slope - s * inverse * inverse;
      const V far_term = (other_slope > 0 ? other_slope : zero) * rest;  // S / (gap − t)
      const V others = f + s * inverse;
      const V g = others * gap - far_term * t;  // c · gap + S, whose two terms would cancel
      V root = (g - s) * (g - s) + 4 * s * far_term * rest;
      Set::root(root);
      const V above = g + s > 0 ? 2 * s * gap : g + s - root;
      const V below = g + s > 0 ? g + s + root : 2 * (others - far_term);
      V next = above / below;

      // The error after a step is about its square over t, the distance to the nearest pole.
      const V change = (next - t) * inverse;
      V going = change * change <= all.accuracy ? zero : open;
      Set::settle(going);
      V inside = next > lower ? one : zero;
      Set::settle(inside);
      inside = next < upper ? inside : zero;
      Set::settle(inside);
      const bool impatient = all.steps >= patient_steps && all.steps % 2 == 0;
      const V bisecting = impatient ? going : going * (1 - inside);
      next = inside * open > 0 ? next : t;
      Set::settle(next);
      if (sum_lanes<sizeof(V)>(&bisecting) > 0) {  // Offsets span decades, so halve the exponent.
        V low = lower;
        V high = upper;
        Set::root(low);
        Set::root(high);
        V middle = lower > 0 ? low * high : upper / 256;
        Set::settle(middle);
        next = bisecting > 0 ? middle : next;
      }
      lane(all.offset, i) = side * next;
      lane(all.open, i) = upper - lower <= 2 * epsilon * upper ? zero : going;
    }
    ++all.steps;
  }
};

}  // namespace hsdc::secular
