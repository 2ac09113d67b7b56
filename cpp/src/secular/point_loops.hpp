// Kernels between two sets of points. Vectors run over the targets, so no sum is reordered.
#pragma once

#include <algorithm>

#include "../simd.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

template <class Set>
struct PointLoops {
  using V = Set::V;
  using Bits = decltype(V{} == V{});
  static constexpr Size width = sizeof(V) / sizeof(double);

  /// One vector of targets. Offsets that are known to be zero cost nothing.
  template <bool SourceOffsets, bool TargetOffsets>
  struct Targets {
    static constexpr bool has_offsets = SourceOffsets || TargetOffsets;
    V origin;
    V offset{};

    [[gnu::always_inline]] Targets(const Points& all, Size first) {
      load(origin, all.origin + first);
      if constexpr (TargetOffsets) load(offset, all.offset + first);
    }

    [[gnu::always_inline]] void subtract_from(double point, V& difference) const {
      difference = point - origin;
      if constexpr (TargetOffsets) difference -= offset;
    }

    [[gnu::always_inline]] void subtract_from(const Points& sources, Size s, V& difference) const {
      if constexpr (!SourceOffsets) {
        subtract_from(sources.origin[s], difference);
      } else if constexpr (TargetOffsets) {
        difference = (sources.origin[s] - origin) + (sources.offset[s] - offset);
      } else {
        difference = (sources.origin[s] - origin) + sources.offset[s];
      }
    }
  };

  /// Calls `body(x, i)` for each vector x of targets, which starts at target i.
  template <class Body>
  [[gnu::always_inline]] static void for_targets(const Points& sources, const Points targets,
                                                 const Body& body) {
    const int offsets = (sources.offset != nullptr ? 2 : 0) + (targets.offset != nullptr ? 1 : 0);
    for (Size i = 0; i < targets.size; i += width) {
      if (offsets == 0) body(Targets<false, false>(targets, i), i);
      if (offsets == 1) body(Targets<false, true>(targets, i), i);
      if (offsets == 2) body(Targets<true, false>(targets, i), i);
      if (offsets == 3) body(Targets<true, true>(targets, i), i);
    }
  }

  template <int Power>
  [[gnu::always_inline]] static void add_powers(const Points sources, const double* charge,
                                                const Points& targets, double* out) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      const auto denominator = [&](Size s, V& value) {
        x.subtract_from(sources, s, value);
        if constexpr (Power == 2) value *= value;
      };
      // Terms share a division, which is the slow part.
      const auto add_two = [&](Size s, V& above, V& below) {
        V b;
        denominator(s, below);
        denominator(s + 1, b);
        above = charge[s] * b + charge[s + 1] * below;
        below *= b;
      };
      V sum{};
      V a;
      V b;
      Size s = 0;
      // Without offsets the points are far apart, and four distances do not underflow.
      for (V c, d; Power == 1 && !x.has_offsets && s + 3 < sources.size; s += 4) {
        add_two(s, a, b);
        add_two(s + 2, c, d);
        V all = b * d;
        Set::invert(all);
        sum += a * (d * all) + c * (b * all);
      }
      for (; s + 1 < sources.size; s += 2) {
        add_two(s, a, b);
        Set::invert(b);
        sum += a * b;
      }
      if (s < sources.size) {
        denominator(s, a);
        sum += charge[s] / a;
      }
      add_to(sum, out + i);
    });
  }

  [[gnu::always_inline]] static void add_cauchy(const Points& sources, const double* charge,
                                                const Points& targets, int power, double* out) {
    power == 1 ? add_powers<1>(sources, charge, targets, out)
               : add_powers<2>(sources, charge, targets, out);
  }

  [[gnu::always_inline]] static void fill_cauchy(const Points sources, const Points targets,
                                                 double* tile) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      V a;
      V b;
      Size s = 0;
      for (; s + 1 < sources.size; s += 2) {
        x.subtract_from(sources, s, a);
        x.subtract_from(sources, s + 1, b);
        V both = a * b;
        Set::invert(both);
        store(b * both, tile + s * targets.size + i);
        store(a * both, tile + (s + 1) * targets.size + i);
      }
      if (s < sources.size) {
        x.subtract_from(sources, s, a);
        store(1 / a, tile + s * targets.size + i);
      }
    });
  }

  /// Multiplies by the ratios of an even number of sources.
  template <bool Guarded, class X>
  [[gnu::always_inline]] static void multiply_pairs(const Points& roots, const double* poles,
                                                    const X& x, Size begin, Size end, V& result) {
    std::array<V, 4> factors;
    for (Size s = begin; s < end; s += 2) {
      x.subtract_from(roots, s, factors[0]);
      x.subtract_from(roots, s + 1, factors[1]);
      x.subtract_from(poles[s], factors[2]);
      x.subtract_from(poles[s + 1], factors[3]);
      if constexpr (Guarded) {
#pragma GCC unroll 4
        for (V& factor : factors) factor = factor == 0 ? V{} + 1 : factor;
      }
      V both = factors[2] * factors[3];
      Set::invert(both);
      result *= factors[0] * factors[1] * both;
    }
  }

  [[gnu::always_inline]] static void multiply_ratios(const Points roots, const double* poles,
                                                     const Points& targets, Size own, double* out) {
    const Size even = roots.size / 2 * 2;
    for_targets(roots, targets, [&](const auto& x, Size i) {
      const Size begin = std::clamp<Size>(own + i - 2, 0, even);
      const Size end = std::clamp<Size>(own + i + width, 0, even);
      V result;
      load(result, out + i);
      multiply_pairs<false>(roots, poles, x, 0, begin, result);
      multiply_pairs<true>(roots, poles, x, begin, end, result);
      multiply_pairs<false>(roots, poles, x, end, even, result);
      if (even < roots.size) {
        V above;
        V below;
        x.subtract_from(roots, even, above);
        x.subtract_from(poles[even], below);
        result *= (above == 0 ? V{} + 1 : above) / (below == 0 ? V{} + 1 : below);
      }
      store(result, out + i);
    });
  }

  [[gnu::always_inline]] static void add_secular(const Points sources, const double* weight,
                                                 const Points& targets, SecularSums& sums,
                                                 Size first, Size own) {
    for_targets(sources, targets.part(first, targets.size - first), [&](const auto& x, Size i) {
      V value{};
      V magnitude{};
      V slope{};
      V tilt{};
      V a;
      V b;
      Size s = 0;
      const auto add_pairs = [&](Size end, const auto& add) {
        for (; s + 1 < end; s += 2) {
          x.subtract_from(sources, s, a);
          x.subtract_from(sources, s + 1, b);
          V both = a * b;
          Set::invert(both);
          add(weight[s], b * both);
          add(weight[s + 1], a * both);
        }
      };
      const auto add_plain = [&](double w, const V& t) {
        const V term = w * t;
        value += term;
        slope += term * t;
      };
      const auto add_mixed = [&](double w, const V& t) {
        const V size = w * reinterpret_cast<V>(reinterpret_cast<Bits>(t) & INT64_MAX);
        magnitude += size;
        tilt += size * t;
        add_plain(w, t);
      };
      // Sources that are on one side of all these targets need no absolute values.
      add_pairs(std::clamp<Size>(own + first + i, 0, sources.size), add_plain);
      magnitude = -value;
      tilt = -slope;
      add_pairs(std::clamp<Size>(own + first + i + width, 0, sources.size), add_mixed);
      const V inner_value = value;
      const V inner_slope = slope;
      value = slope = V{};
      add_pairs(sources.size, add_plain);
      magnitude += value;
      tilt += slope;
      value += inner_value;
      slope += inner_slope;
      if (s < sources.size) {
        x.subtract_from(sources, s, a);
        add_mixed(weight[s], 1 / a);
      }
      add_to(value, &sums.value[first + i]);
      add_to(magnitude, &sums.magnitude[first + i]);
      add_to(slope, &sums.slope[first + i]);
      add_to(tilt, &sums.tilt[first + i]);
    });
  }

  [[gnu::always_inline]] static void fill_nodes(const Basis& basis, const Span span,
                                                double* nodes) {
    for (Size k = 0; k < order; k += width) {
      V unit;
      load(unit, &basis.nodes[k]);
      store(span.start + (1 + unit) * (span.width / 2), nodes + k);
    }
  }

  /// From running products, so that a point may fall on a node.
  [[gnu::always_inline]] static void fill_basis(const Basis& basis, const Span span,
                                                const Points targets, double* tile) {
    const double scale = -2 / span.width;
    for_targets({}, targets, [&](const auto& points, Size i) {
      V x;
      points.subtract_from(span.start, x);
      x = x * scale - 1;
      // The nodes come in pairs ±t, with weights ±w, which share all but one factor.
      constexpr Size half = order / 2;
      const V square = x * x;
      std::array<V, 2> bent{V{} + 1, V{} + 1};
#pragma GCC unroll 16
      for (Size k = 0; k < half; ++k) bent[k % 2] *= 1 - basis.bends[k] * square;
      std::array<V, half> pairs;
      std::array<V, half> before;
      before[0] = V{} + 1;
#pragma GCC unroll 16
      for (Size k = 0; k < half; ++k) {
        pairs[k] = (x - basis.nodes[k]) * (x + basis.nodes[k]);
        if (k > 0) before[k] = before[k - 1] * pairs[k - 1];
      }
      V after = bent[0] * bent[1];
      Set::invert(after);
#pragma GCC unroll 16
      for (Size k = half - 1; k >= 0; --k) {
        const V shared = before[k] * basis.weights[k] * after;
        store(shared * (x + basis.nodes[k]), tile + k * targets.size + i);
        store(shared * (basis.nodes[k] - x), tile + (order - 1 - k) * targets.size + i);
        after *= pairs[k];
      }
    });
  }
};

}  // namespace hsdc::secular
