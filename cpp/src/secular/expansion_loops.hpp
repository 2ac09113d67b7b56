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

  /// Points in the coordinate of a span. They are all placed first, so that their long chains of
  /// operations overlap.
  struct Places {
    std::array<V, leaf_points / width> x;
    std::array<V, leaf_points / width> unbent;  ///< 1 / bent(x²)

    [[gnu::always_inline]] Places(const Basis& basis, const Span span, const Points points) {
      const double scale = 2 / span.width;
      const auto& c = basis.bent;
      for (Size i = 0; i < points.size; i += width) {
        V at;
        V offset{};
        load(at, points.origin + i);
        if (points.offset != nullptr) load(offset, points.offset + i);
        at = ((at - span.start) + offset) * scale - 1;
        const V y = at * at;
        const V square = y * y;
        const V low = (c[1] + c[2] * y) + (c[3] + c[4] * y) * square;
        const V high = (c[5] + c[6] * y) + (c[7] + c[8] * y) * square;
        V bent = c[0] + y * (low + high * (square * square));
        Set::invert(bent);
        x[i / width] = at;
        unbent[i / width] = bent;
      }
    }
  };

  /// The factors y − tⱼ², and their products by twos and by fours. Sₖ is one of each, and needs no
  /// division, so that a point may fall on a node.
  struct Products {
    static_assert(half == 8);
    std::array<V, 8> ones;
    std::array<V, 4> twos;
    std::array<V, 2> fours;

    [[gnu::always_inline]] Products(const Basis& basis, const V& x) {
      V y = x * x;
      Set::opaque(y);  // Differences run beside the multiplications, unless they are fused.
#pragma GCC unroll 8
      for (Size k = 0; k < 8; ++k) ones[k] = y - basis.squares[k];
#pragma GCC unroll 4
      for (Size k = 0; k < 4; ++k) twos[k] = ones[2 * k] * ones[2 * k + 1];
#pragma GCC unroll 2
      for (Size k = 0; k < 2; ++k) fours[k] = twos[2 * k] * twos[2 * k + 1];
    }

    /// sumsₖ += factor · Sₖ
    [[gnu::always_inline]] void spread(const V& factor, std::array<V, 8>& sums) const {
#pragma GCC unroll 8
      for (unsigned k = 0; k < 8; ++k) {
        sums[k] += factor * fours[(k / 4) ^ 1U] * twos[(k / 2) ^ 1U] * ones[k ^ 1U];
      }
    }

    /// sum = Σ cₖ Sₖ
    [[gnu::always_inline]] void combine(const double* c, V& sum) const {
      std::array<V, 4> pairs;
#pragma GCC unroll 4
      for (Size k = 0; k < 4; ++k)
        pairs[k] = c[2 * k] * ones[2 * k + 1] + c[2 * k + 1] * ones[2 * k];
      sum = (pairs[0] * twos[1] + pairs[1] * twos[0]) * fours[1] +
            (pairs[2] * twos[3] + pairs[3] * twos[2]) * fours[0];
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
    const Places places(basis, span, targets);
    for (Size i = 0; i < targets.size; i += width) {
      const V x = places.x[i / width];
      std::array<V, half> shapes;
#pragma GCC unroll 8
      for (V& shape : shapes) shape = V{};
      Products(basis, x).spread(places.unbent[i / width], shapes);
#pragma GCC unroll 8
      for (Size k = 0; k < half; ++k) {
        const V shared = shapes[k] * basis.weights[k];
        store(shared * (basis.nodes[k] + x), tile + k * targets.size + i);
        store(shared * (basis.nodes[k] - x), tile + (half + k) * targets.size + i);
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
    const Places places(basis, span, targets);
    for (Size i = 0; i < targets.size; i += width) {
      const Products products(basis, places.x[i / width]);
      for (Size row = 0; row < values.height; ++row) {
        V even;
        V odd;
        products.combine(parts[row].data(), even);
        products.combine(parts[row].data() + half, odd);
        store((even + places.x[i / width] * odd) * places.unbent[i / width],
              out.data + row * out.points + i);
      }
    }
  }

  /// The transpose of `interpolate`.
  [[gnu::always_inline]] static void anterpolate(const Basis& basis, const Span span,
                                                 const Points sources, const Block charges,
                                                 const Block out) {
    const Places places(basis, span, sources.part(0, leaf_points));
    for (Size row = 0; row < charges.height; ++row) {
      std::array<V, half> even;
      std::array<V, half> odd;
#pragma GCC unroll 8
      for (Size k = 0; k < half; ++k) even[k] = odd[k] = V{};
      for (Size i = 0; i < leaf_points; i += width) {
        const Products products(basis, places.x[i / width]);
        V charge;
        load(charge, charges.data + row * charges.points + i);
        charge *= places.unbent[i / width];
        products.spread(charge, even);
        products.spread(charge * places.x[i / width], odd);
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
