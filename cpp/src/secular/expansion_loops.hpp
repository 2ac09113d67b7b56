// Kernels between the points of a span and its nodes.
#pragma once

#include "point_loops.hpp"

namespace hsdc::secular {

/// The nodes come in pairs ±tₖ, whose functions share all but one factor:
///     R±ₖ(x) = weightₖ (tₖ ± x) Sₖ(x²) / bent(x²),   Sₖ(y) = Πⱼ≠ₖ (y − tⱼ²).
template <class Set>
struct ExpansionLoops {
  using V = Set::V;
  static constexpr Size width = sizeof(V) / sizeof(double);
  static constexpr Size half = order / 2;

  /// The factors at one vector of points. They are running products, so that a point may fall on a
  /// node.
  struct Shapes {
    V x;
    V unbent;                    ///< 1 / bent(x²)
    std::array<V, half> shared;  ///< Sₖ(x²)

    [[gnu::always_inline]] void set(const Basis& basis, double start, double scale,
                                    const Points& points, Size i) {
      load(x, points.origin + i);
      x -= start;
      if (points.offset != nullptr) {
        V offset;
        load(offset, points.offset + i);
        x += offset;
      }
      x = x * scale - 1;
      const V y = x * x;
      unbent = basis.bent[half] * y + basis.bent[half - 1];
#pragma GCC unroll 8
      for (Size k = half - 2; k >= 0; --k) unbent = unbent * y + basis.bent[k];
      Set::invert(unbent);
      std::array<V, half> factors;
#pragma GCC unroll 8
      for (Size k = 0; k < half; ++k) factors[k] = y - basis.squares[k];
      shared[1] = factors[0];
#pragma GCC unroll 8
      for (Size k = 2; k < half; ++k) shared[k] = shared[k - 1] * factors[k - 1];
      shared[0] = factors[half - 1];
#pragma GCC unroll 8
      for (Size k = half - 2; k > 0; --k) {
        shared[k] *= shared[0];
        shared[0] *= factors[k];
      }
    }
  };

  [[gnu::always_inline]] static void fill_nodes(const Basis& basis, const Span span,
                                                double* nodes) {
#pragma GCC unroll 8
    for (Size k = 0; k < order; k += width) {
      V unit;
      load(unit, &basis.nodes[k]);
      store(span.start + (1 + unit) * (span.width / 2), nodes + k);
    }
  }

  [[gnu::always_inline]] static void fill_basis(const Basis& basis, const Span span,
                                                const Points targets, double* tile) {
    const double scale = 2 / span.width;
    for (Size i = 0; i < targets.size; i += width) {
      Shapes at;
      at.set(basis, span.start, scale, targets, i);
#pragma GCC unroll 8
      for (Size k = 0; k < half; ++k) {
        const V shared = at.shared[k] * basis.weights[k] * at.unbent;
        store(shared * (basis.nodes[k] + at.x), tile + k * targets.size + i);
        store(shared * (basis.nodes[k] - at.x), tile + (half + k) * targets.size + i);
      }
    }
  }

  /// Σ vₖ Rₖ = (Σ evenₖ Sₖ + x Σ oddₖ Sₖ) / bent
  [[gnu::always_inline]] static void interpolate(const Basis& basis, const Span span,
                                                 const Block values, const Points targets,
                                                 const Block out) {
    alignas(64) std::array<std::array<double, order>, Block::most_low_rows> parts;
    for (Size row = 0; row < values.height; ++row) {
#pragma GCC unroll 4
      for (Size k = 0; k < half; k += width) {
        V right;
        V left;
        V weight;
        V node;
        load(right, values.data + row * values.points + k);
        load(left, values.data + row * values.points + half + k);
        load(weight, &basis.weights[k]);
        load(node, &basis.nodes[k]);
        store((right + left) * weight * node, &parts[row][k]);
        store((right - left) * weight, &parts[row][half + k]);
      }
    }
    const double scale = 2 / span.width;
    for (Size i = 0; i < targets.size; i += width) {
      Shapes at;
      at.set(basis, span.start, scale, targets, i);
      for (Size row = 0; row < values.height; ++row) {
        V even = parts[row][half - 1] * at.shared[half - 1];
        V odd = parts[row][order - 1] * at.shared[half - 1];
#pragma GCC unroll 8
        for (Size k = half - 2; k >= 0; --k) {
          even += parts[row][k] * at.shared[k];
          odd += parts[row][half + k] * at.shared[k];
        }
        store((even + at.x * odd) * at.unbent, out.data + row * out.points + i);
      }
    }
  }

  /// The transpose of `interpolate`.
  [[gnu::always_inline]] static void anterpolate(const Basis& basis, const Span span,
                                                 const Points sources, const Block charges,
                                                 const Block out) {
    const double scale = 2 / span.width;
    std::array<Shapes, leaf_points / width> shapes;
#pragma GCC unroll 4
    for (Size i = 0; i < leaf_points; i += width) {
      shapes[i / width].set(basis, span.start, scale, sources, i);
    }
    for (Size row = 0; row < charges.height; ++row) {
      std::array<V, half> even;
      std::array<V, half> odd;
#pragma GCC unroll 8
      for (Size k = 0; k < half; ++k) even[k] = odd[k] = V{};
#pragma GCC unroll 4
      for (Size i = 0; i < leaf_points; i += width) {
        const Shapes& at = shapes[i / width];
        V charge;
        load(charge, charges.data + row * charges.points + i);
        charge *= at.unbent;
        const V moment = charge * at.x;
#pragma GCC unroll 8
        for (Size k = 0; k < half; ++k) {
          even[k] += charge * at.shared[k];
          odd[k] += moment * at.shared[k];
        }
      }
      sum_each<Set>(even);
      sum_each<Set>(odd);
#pragma GCC unroll 4
      for (Size k = 0; k < half; k += width) {
        V weight;
        V node;
        load(weight, &basis.weights[k]);
        load(node, &basis.nodes[k]);
        double* const to = out.data + row * out.points + k;
        store(weight * (node * even[k / width] + odd[k / width]), to);
        store(weight * (node * even[k / width] - odd[k / width]), to + half);
      }
    }
  }

  [[gnu::always_inline]] static void translate(const Basis& basis, const Span source,
                                               const Block& charges, const Span target, int power,
                                               const Block& out) {
    alignas(64) std::array<double, order> from;
    alignas(64) std::array<double, order> to;
    fill_nodes(basis, {source.start - target.start, source.width}, from.data());
    fill_nodes(basis, {0, target.width}, to.data());
    Portable::opaque(from);  // A broadcast from memory is cheaper than one from a register.
    PointLoops<Set>::add_cauchy({from.data(), nullptr, order}, charges, {to.data(), nullptr, order},
                                power, out);
  }
};

}  // namespace hsdc::secular
