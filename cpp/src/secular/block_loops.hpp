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

  /// Calls `body(p, column p, factor p)`. The columns come in no order that the CPU could foresee,
  /// so those that follow are fetched.
  template <class Body>
  [[gnu::always_inline]] static void for_columns(const Rows<double>& x, const Selection& columns,
                                                 const Body& body) {
    const Position* const positions = columns.positions;
    const double* const factors = columns.factors;
    const Size size = columns.size;
    const Size end = size + (Block::is_tall(x.height) ? 0 : columns.following);
    const auto visit = [&](const auto& column) {
      for (Size p = size; p < end; ++p) __builtin_prefetch(column(positions[p]));
#pragma GCC unroll 2
      for (Size p = 0; p < size; ++p) body(p, column(positions[p]), factors[p]);
    };
    if (x.map != nullptr) return visit([&](Position j) { return x.column(j); });
    visit([data = x.data, stride = x.stride](Position j) { return data + j * stride; });
  }

  [[gnu::always_inline]] static void gather(const Rows<double>& x, const Selection& columns,
                                            const Block& out) {
    double* const data = out.data;
    const Size height = x.height;
    const Size padded = round_up(columns.size, leaf_points);
    if (!Block::is_tall(height)) {
      return with_low_height(height, [&, points = out.points]<Size Height> {
        for_columns(x, columns, [&](Size p, const double* from, double factor) {
#pragma GCC unroll 4
          for (Size row = 0; row < Height; ++row) data[row * points + p] = from[row] * factor;
        });
        for (Size row = 0; row < Height; ++row) {
          std::fill(data + row * points + columns.size, data + row * points + padded, 0.0);
        }
      });
    }
    const Size stride = out.stride();
    const Size whole = height / width * width;
    for_columns(x, columns, [&](Size p, const double* from, double factor) {
      double* const to = data + p * stride;
      V v;
      for (Size row = 0; row < whole; row += width) {
        load(v, from + row);
        store(v * factor, to + row);
      }
      if (whole == height) return;
      load_part(v, from + whole, height - whole);
      store(v * factor, to + whole);
    });
    std::fill(data + columns.size * stride, data + padded * stride, 0.0);
  }

  [[gnu::always_inline]] static void scatter(const Block& in, const double* shift, double sign,
                                             const Selection& columns, const Rows<double>& x) {
    const double* const data = in.data;
    const Size height = x.height;
    if (!Block::is_tall(height)) {
      return with_low_height(height, [&, points = in.points]<Size Height> {
        std::array<double, Height> shifts;
        std::copy_n(shift, Height, shifts.begin());
        for_columns(x, columns, [&](Size p, double* to, double factor) {
#pragma GCC unroll 4
          for (Size row = 0; row < Height; ++row) {
            to[row] = (data[row * points + p] + shifts[row]) * (sign * factor);
          }
        });
      });
    }
    const Size stride = in.stride();
    const Size whole = height / width * width;
    for_columns(x, columns, [&](Size p, double* to, double factor) {
      V v;
      const auto finish = [&](Size row) {
        V added;
        load(v, data + p * stride + row);
        load(added, shift + row);
        v = (v + added) * (sign * factor);
      };
      for (Size row = 0; row < whole; row += width) {
        finish(row);
        store(v, to + row);
      }
      if (whole == height) return;
      finish(whole);
      store_part(v, to + whole, height - whole);
    });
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
