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

  /// For one row. Terms share a division, which is the slow part. No product holds more than four
  /// distances, or a charge and more than one denominator.
  template <int Power>
  [[gnu::always_inline]] static void add_fractions(const Points sources, const double* charge,
                                                   const Points& targets, double* out) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      const auto denominator = [&](Size s, V& value) {
        x.subtract_from(sources, s, value);
        if constexpr (Power == 2) value *= value;
      };
      const auto add_two = [&](Size s, V& above, V& below) {
        V b;
        denominator(s, below);
        denominator(s + 1, b);
        above = charge[s] * b + charge[s + 1] * below;
        below *= b;
      };
      V sum{};
      V other{};
      V a;
      V b;
      V c;
      V d;
      const Size whole = sources.size / 4 * 4;
      for (Size s = 0; s < whole; s += 4) {
        add_two(s, a, b);
        add_two(s + 2, c, d);
        if constexpr (Power == 1) {
          V all = b * d;
          Set::invert(all);
          sum += a * (d * all);
          other += c * (b * all);
        } else {
          Set::invert(b);
          Set::invert(d);
          sum += a * b;
          other += c * d;
        }
      }
      for (Size s = whole; s < sources.size; ++s) {
        denominator(s, a);
        sum += charge[s] / a;
      }
      add_to(sum + other, out + i);
    });
  }

  /// 1 / (s − x) for source s and the next, by one division.
  template <class X>
  [[gnu::always_inline]] static void invert_two(const X& x, const Points& sources, Size s, V& first,
                                                V& second) {
    x.subtract_from(sources, s, second);
    x.subtract_from(sources, s + 1, first);
    V both = first * second;
    Set::invert(both);
    first *= both;
    second *= both;
  }

  template <Size Height>
  [[gnu::always_inline]] static void add_rows(const Points sources, const Block charges,
                                              const Points& targets, const Block out) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      std::array<V, 2 * Height> sums;
#pragma GCC unroll 8
      for (V& sum : sums) sum = V{};
      V a;
      V b;
      Size s = 0;
      for (; s + 1 < sources.size; s += 2) {
        invert_two(x, sources, s, a, b);
#pragma GCC unroll 4
        for (Size row = 0; row < Height; ++row) {
          sums[row] += charges.data[row * charges.points + s] * a;
          sums[Height + row] += charges.data[row * charges.points + s + 1] * b;
        }
      }
      if (s < sources.size) {
        x.subtract_from(sources, s, a);
#pragma GCC unroll 4
        for (Size row = 0; row < Height; ++row)
          sums[row] += charges.data[row * charges.points + s] / a;
      }
#pragma GCC unroll 4
      for (Size row = 0; row < Height; ++row) {
        add_to(sums[row] + sums[Height + row], out.data + row * out.points + i);
      }
    });
  }

  [[gnu::always_inline]] static void add_cauchy(const Points& sources, const Block& charges,
                                                const Points& targets, int power,
                                                const Block& out) {
    static_assert(Block::most_low_rows == 4);
    if (power == 2) return add_fractions<2>(sources, charges.data, targets, out.data);
    if (charges.height == 1) return add_fractions<1>(sources, charges.data, targets, out.data);
    if (charges.height == 2) return add_rows<2>(sources, charges, targets, out);
    if (charges.height == 3) return add_rows<3>(sources, charges, targets, out);
    add_rows<4>(sources, charges, targets, out);
  }

  [[gnu::always_inline]] static void fill_origins(const double* edges, const double* offsets,
                                                  Size count, double* origins) {
    Size i = 0;
    for (V left, right, offset; i + width <= count; i += width) {
      load(left, edges + i);
      load(right, edges + i + 1);
      load(offset, offsets + i);
      left = offset < 0 ? right : left;
      store(left, origins + i);
    }
    for (; i < count; ++i) origins[i] = edges[i + Size{offsets[i] < 0}];
  }

  [[gnu::always_inline]] static void fill_cauchy(const Points sources, const Points targets,
                                                 double* tile) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      V a;
      V b;
      Size s = 0;
      for (; s + 1 < sources.size; s += 2) {
        invert_two(x, sources, s, a, b);
        store(a, tile + s * targets.size + i);
        store(b, tile + (s + 1) * targets.size + i);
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
      V a;
      V b;
      Size s = 0;
      // A pair of terms is one fraction, and so is its slope.
      const auto add_one_side = [&](Size end, V& value, V& slope) {
        for (; s + 1 < end; s += 2) {
          x.subtract_from(sources, s, a);
          x.subtract_from(sources, s + 1, b);
          V both = a * b;
          Set::invert(both);
          const V first_part = weight[s] * b;
          const V second_part = weight[s + 1] * a;
          value += (first_part + second_part) * both;
          slope += (first_part * b + second_part * a) * both * both;
        }
      };
      V value{};
      V slope{};
      add_one_side(std::clamp<Size>(own + first + i, 0, sources.size), value, slope);
      V magnitude = -value;
      V tilt = -slope;
      const auto add_mixed = [&](double w, const V& t) {
        const V term = w * t;
        const V size = w * reinterpret_cast<V>(reinterpret_cast<Bits>(t) & INT64_MAX);
        value += term;
        slope += term * t;
        magnitude += size;
        tilt += size * t;
      };
      for (; s + 1 < std::clamp<Size>(own + first + i + width, 0, sources.size); s += 2) {
        invert_two(x, sources, s, a, b);
        add_mixed(weight[s], a);
        add_mixed(weight[s + 1], b);
      }
      V right_value{};
      V right_slope{};
      add_one_side(sources.size, right_value, right_slope);
      value += right_value;
      magnitude += right_value;
      slope += right_slope;
      tilt += right_slope;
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
};

}  // namespace hsdc::secular
