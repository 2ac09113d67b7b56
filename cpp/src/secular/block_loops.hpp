// Kernels on blocks of values. The tiles are too small for BLAS, which would spend as long on
// packing them as on the product.
#pragma once

#include <algorithm>

#include "../simd.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// Calls `body` with the height of a low block as its template argument.
template <class Body>
[[gnu::always_inline]] inline void with_low_height(Size height, const Body& body) {
  static_assert(Block::most_low_rows == 4);
  if (height == 1) body.template operator()<1>();
  if (height == 2) body.template operator()<2>();
  if (height == 3) body.template operator()<3>();
  if (height == 4) body.template operator()<4>();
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
      if (ahead != nullptr) ahead->fetch(tile.sources * Vectors * width * group);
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

  /// Calls `body(p, column p)`. The columns come in no order that the CPU could foresee, so those
  /// that follow are fetched.
  template <class Body>
  [[gnu::always_inline]] static void for_columns(const Rows<double> x, const Selection columns,
                                                 const Body& body) {
    const auto visit = [&](const auto& column) {
      const Position* const later = columns.positions + columns.size;
#pragma GCC unroll 4
      for (Size p = 0; p < columns.following; ++p) __builtin_prefetch(column(later[p]));
#pragma GCC unroll 4
      for (Size p = 0; p < columns.size; ++p) body(p, column(columns.positions[p]));
    };
    if (x.map != nullptr) return visit([&](Position j) { return x.column(j); });
    visit([&](Position j) { return x.data + j * x.stride; });
  }

  [[gnu::always_inline]] static void gather(const Rows<double> x, const Selection columns,
                                            const Block out) {
    if (!Block::is_tall(x.height)) {
      return with_low_height(x.height, [&]<Size Height>() {
        for_columns(x, columns, [&](Size p, const double* from) {
          const double factor = columns.factors[p];
#pragma GCC unroll 4
          for (Size row = 0; row < Height; ++row)
            out.data[row * out.points + p] = from[row] * factor;
        });
        for (Size row = 0; row < Height; ++row) {
          std::fill_n(out.data + row * out.points + columns.size, leaf_points - columns.size, 0.0);
        }
      });
    }
    const Size stride = out.stride();
    const Size whole = x.height / width * width;
    for (Size p = 0; p < columns.size; ++p) {
      const double* from = x.column(columns.positions[p]);
      double* to = out.data + p * stride;
      const double factor = columns.factors[p];
      V v;
      for (Size row = 0; row < whole; row += width) {
        load(v, from + row);
        store(v * factor, to + row);
      }
      if (whole == x.height) continue;
      load_part(v, from + whole, x.height - whole);
      store(v * factor, to + whole);
    }
    std::fill(out.from(columns.size).data, out.from(leaf_points).data, 0.0);
  }

  [[gnu::always_inline]] static void scatter(const Block in, const double* shift, double sign,
                                             const Selection columns, const Rows<double> x) {
    if (!Block::is_tall(x.height)) {
      return with_low_height(x.height, [&]<Size Height>() {
        std::array<double, Block::most_low_rows> shifts;
        std::copy_n(shift, Height, shifts.begin());
        for_columns(x, columns, [&](Size p, double* to) {
          const double factor = sign * columns.factors[p];
#pragma GCC unroll 4
          for (Size row = 0; row < Height; ++row) {
            to[row] = (in.data[row * in.points + p] + shifts[row]) * factor;
          }
        });
      });
    }
    const Size stride = in.stride();
    const Size whole = x.height / width * width;
    for (Size p = 0; p < columns.size; ++p) {
      const double* from = in.data + p * stride;
      double* to = x.column(columns.positions[p]);
      const double factor = sign * columns.factors[p];
      V v;
      const auto finish = [&](Size row) {
        V added;
        load(v, from + row);
        load(added, shift + row);
        v = (v + added) * factor;
      };
      for (Size row = 0; row < whole; row += width) {
        finish(row);
        store(v, to + row);
      }
      if (whole == x.height) continue;
      finish(whole);
      store_part(v, to + whole, x.height - whole);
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
