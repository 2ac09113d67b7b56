// Kernels on blocks of values. The tiles are too small for BLAS, which would spend as long on
// packing them as on the product.
#pragma once

#include <algorithm>

#include "../simd.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// Calls `body` with the height of a low block as a constant.
template <class Body>
[[gnu::always_inline]] inline void with_low_height(Size height, const Body& body) {
  static_assert(Block::most_low_rows == 4);
  if (height == 1) body(std::integral_constant<Size, 1>{});
  if (height == 2) body(std::integral_constant<Size, 2>{});
  if (height == 3) body(std::integral_constant<Size, 3>{});
  if (height == 4) body(std::integral_constant<Size, 4>{});
}

template <class Set>
struct BlockLoops {
  using V = Set::V;
  static constexpr Size width = sizeof(V) / sizeof(double);
  static constexpr int group = Set::registers / 4;  ///< targets whose sums fit in registers

  /// Some vectors of rows of a tall block, times a tile.
  template <int Vectors>
  [[gnu::always_inline]] static void multiply_strip(const double* in, Size stride, const Tile& tile,
                                                    double* out, bool add, Lookahead* ahead) {
    for (Size t = 0; t < tile.targets; t += group, out += group * stride) {
      if (ahead != nullptr) ahead->fetch(tile.sources * Vectors * width * group / 256);
      std::array<V, Vectors * group> sums;
#pragma GCC unroll 32
      for (V& sum : sums) sum = V{};
      const double* a = in;
      const double* b = tile.data + t * tile.target_stride;
      for (Size k = 0; k < tile.sources; ++k, a += stride, b += tile.source_stride) {
        std::array<V, Vectors> column;
#pragma GCC unroll 4
        for (int i = 0; i < Vectors; ++i) load(column[i], a + i * width);
#pragma GCC unroll 32
        for (int e = 0; e < Vectors * group; ++e) {
          sums[e] += column[e % Vectors] * b[e / Vectors * tile.target_stride];
        }
      }
      const auto finish = [&](const auto& put) {
        double* to = out;
#pragma GCC unroll 32
        for (int e = 0; e < Vectors * group; ++e) {
          put(sums[e], to + e % Vectors * width);
          if (e % Vectors == Vectors - 1) to += stride;
        }
      };
      add ? finish([](const V& sum, double* to) { add_to(sum, to); })
          : finish([](const V& sum, double* to) { store(sum, to); });
    }
  }

  [[gnu::always_inline]] static void multiply(const Block in, const Tile tile, const Block out,
                                              bool add, Lookahead* ahead) {
    const Size stride = in.stride();
    Size vectors = (in.height + width - 1) / width;
    Size row = 0;
    for (; vectors > 4 || vectors == 3; vectors -= 3, row += 3 * width) {
      multiply_strip<3>(in.data + row, stride, tile, out.data + row, add, ahead);
    }
    for (; vectors >= 2; vectors -= 2, row += 2 * width) {
      multiply_strip<2>(in.data + row, stride, tile, out.data + row, add, ahead);
    }
    if (vectors == 1) multiply_strip<1>(in.data + row, stride, tile, out.data + row, add, ahead);
  }

  [[gnu::always_inline]] static void load_part(V& v, const double* from, Size count) {
    if constexpr (width > 2) {
      Set::load_masked(v, from, count);
    } else {
      v = V{*from, 0};
    }
  }

  [[gnu::always_inline]] static void store_part(const V& v, double* to, Size count) {
    if constexpr (width > 2) {
      Set::store_masked(v, to, count);
    } else {
      *to = v[0];
    }
  }

  /// The columns come in no order that the CPU could foresee, so those of the next leaf are
  /// fetched.
  [[gnu::always_inline]] static void gather(const Rows<double> x, const Selection columns,
                                            const Block out) {
    const auto later = [&](Size p) {
      return x.column(columns.positions[std::min(p + leaf_points, columns.known - 1)]);
    };
    if (!Block::is_tall(x.height)) {
      return with_low_height(x.height, [&](auto height) {
        for (Size p = 0; p < columns.size; ++p) {
          __builtin_prefetch(later(p));
          const double* from = x.column(columns.positions[p]);
          const double factor = columns.factors[p];
#pragma GCC unroll 4
          for (Size row = 0; row < height; ++row)
            out.data[row * out.points + p] = from[row] * factor;
        }
        for (Size row = 0; row < height; ++row) {
          std::fill_n(out.data + row * out.points + columns.size, leaf_points - columns.size, 0.0);
        }
      });
    }
    double* to = out.data;
    for (Size p = 0; p < columns.size; ++p, to += out.stride()) {
      const double* from = x.column(columns.positions[p]);
      const double* next = later(p);
      const double factor = columns.factors[p];
      V v;
      Size row = 0;
      for (; row + width <= x.height; row += width) {
        __builtin_prefetch(next + row, 0, 2);
        load(v, from + row);
        store(v * factor, to + row);
      }
      __builtin_prefetch(next + x.height - 1, 0, 2);
      if (row == x.height) continue;
      __builtin_prefetch(next + row, 0, 2);
      load_part(v, from + row, x.height - row);
      store(v * factor, to + row);
    }
    std::fill(to, out.from(leaf_points).data, 0.0);
  }

  [[gnu::always_inline]] static void scatter(const Block in, const double* shift, double sign,
                                             const Selection columns, const Rows<double> x) {
    if (!Block::is_tall(x.height)) {
      return with_low_height(x.height, [&](auto height) {
        for (Size p = 0; p < columns.size; ++p) {
          __builtin_prefetch(
              x.column(columns.positions[std::min(p + leaf_points, columns.known - 1)]));
          double* to = x.column(columns.positions[p]);
          const double factor = sign * columns.factors[p];
#pragma GCC unroll 4
          for (Size row = 0; row < height; ++row) {
            to[row] = (in.data[row * in.points + p] + shift[row]) * factor;
          }
        }
      });
    }
    const double* from = in.data;
    for (Size p = 0; p < columns.size; ++p, from += in.stride()) {
      double* to = x.column(columns.positions[p]);
      const double factor = sign * columns.factors[p];
      for (Size row = 0; row < x.height; row += width) {
        V a;
        V b;
        load(a, from + row);
        load(b, shift + row);
        a = (a + b) * factor;
        row + width <= x.height ? store(a, to + row) : store_part(a, to + row, x.height - row);
      }
    }
  }

  [[gnu::always_inline]] static void rotate(std::span<const PlaneRotation> rotations, bool undo,
                                            const Rows<double> x) {
    const Size count = std::ssize(rotations);
    for (Size k = 0; k < count; ++k) {
      const PlaneRotation g = rotations[undo ? count - 1 - k : k];
      const double s = undo ? -g.s : g.s;
      double* first = x.column(g.i);
      double* second = x.column(g.j);
      Size row = 0;
      for (V a, b; row + width <= x.height; row += width) {
        load(a, first + row);
        load(b, second + row);
        store(g.c * a - s * b, first + row);
        store(s * a + g.c * b, second + row);
      }
      for (; row < x.height; ++row) {
        const double a = first[row];
        first[row] = g.c * a - s * second[row];
        second[row] = s * a + g.c * second[row];
      }
    }
  }
};

}  // namespace hsdc::secular
