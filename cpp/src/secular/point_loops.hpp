// Kernels between two sets of points. Vectors run over the targets, so no sum is reordered.
#pragma once

#include "hsdc/secular/kernels.hpp"
#include "simd.hpp"

namespace hsdc::secular {

template <class Set>
struct PointLoops {
  using V = typename Set::V;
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

  [[gnu::always_inline]] static void add_cauchy(const Points sources, const double* charge,
                                                const Points& targets, double* out) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      V sum{};
      V a;
      V b;
      Size s = 0;
      for (; s + 1 < sources.size; s += 2) {  // Two terms share a division, which is the slow part.
        x.subtract_from(sources, s, a);
        x.subtract_from(sources, s + 1, b);
        V both = a * b;
        Set::invert(both);
        sum += (charge[s] * b + charge[s + 1] * a) * both;
      }
      if (s < sources.size) {
        x.subtract_from(sources, s, a);
        sum += charge[s] / a;
      }
      add_to(sum, out + i);
    });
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

  [[gnu::always_inline]] static void multiply_ratios(const Points roots, const double* poles,
                                                     const Points& targets, double* out) {
    for_targets(roots, targets, [&](const auto& x, Size i) {
      const V one = V{} + 1;
      const auto factors = [&](Size s, V& above, V& below) {
        x.subtract_from(roots, s, above);
        x.subtract_from(poles[s], below);
        above = above == 0 ? one : above;
        below = below == 0 ? one : below;
      };
      V result;
      load(result, out + i);
      std::array<V, 2> above;
      std::array<V, 2> below;
      Size s = 0;
      for (; s + 1 < roots.size; s += 2) {
        factors(s, above[0], below[0]);
        factors(s + 1, above[1], below[1]);
        V both = below[0] * below[1];
        Set::invert(both);
        result *= above[0] * above[1] * both;
      }
      if (s < roots.size) {
        factors(s, above[0], below[0]);
        result *= above[0] / below[0];
      }
      store(result, out + i);
    });
  }

  [[gnu::always_inline]] static void add_secular(const Points sources, const double* weight,
                                                 const Points& targets, SecularSums& sums) {
    for_targets(sources, targets, [&](const auto& x, Size i) {
      V value{};
      V magnitude{};
      V slope{};
      V tilt{};
      V t;
      for (Size s = 0; s < sources.size; ++s) {
        x.subtract_from(sources, s, t);
        Set::invert(t);
        const V term = weight[s] * t;
        const V size = reinterpret_cast<V>(reinterpret_cast<Bits>(term) & INT64_MAX);
        value += term;
        magnitude += size;
        slope += term * t;
        tilt += size * t;
      }
      add_to(value, &sums.value[i]);
      add_to(magnitude, &sums.magnitude[i]);
      add_to(slope, &sums.slope[i]);
      add_to(tilt, &sums.tilt[i]);
    });
  }

  /// From running products, so that a point may fall on a node.
  [[gnu::always_inline]] static void fill_basis(const Basis& basis, const Span span,
                                                const Points targets, double* tile) {
    const double scale = -2 / span.width;
    for_targets({}, targets, [&](const auto& points, Size i) {
      V x;
      points.subtract_from(span.start, x);
      x = x * scale - 1;
      const V square = x * x;
      V after = V{} + 1;
#pragma GCC unroll 16
      for (const double bend : basis.bends) after *= 1 - bend * square;
      Set::invert(after);
      std::array<V, order> before;
      before[0] = V{} + 1;
#pragma GCC unroll 32
      for (Size k = 1; k < order; ++k) before[k] = before[k - 1] * (x - basis.nodes[k - 1]);
#pragma GCC unroll 32
      for (Size k = order - 1; k >= 0; --k) {
        store(before[k] * basis.weights[k] * after, tile + k * targets.size + i);
        after *= x - basis.nodes[k];
      }
    });
  }
};

}  // namespace hsdc::secular
