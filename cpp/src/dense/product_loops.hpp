// The product of small blocks. Both factors are read in place where that is as fast, and else only
// a strip of the left one is copied at a time. Complex products are real ones of twice the size.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "copy_loops.hpp"
#include "hsdc/core/memory.hpp"
#include "hsdc/dense/kernels.hpp"
#include "thin_loops.hpp"

namespace hsdc::small {

template <class Set>
struct ProductLoops {
  using V = Set::V;
  static constexpr Size lanes = sizeof(V) / sizeof(double);
  static constexpr Size height = 3 * lanes;  ///< of a tile, which fills 3/4 of the registers
  static constexpr Size width = Set::registers / 4;
  static constexpr Size most_depth = 3072 / height;  ///< so that a strip stays in the first cache
  static constexpr Size most_cols = 256;             ///< and the right factor in the second
  static constexpr Size most_in_place = 160;         ///< Reused more, a factor is worth a copy.

  /// Real entry (i, j) is at data[i · down + j · across].
  struct Strided {
    const double* data;
    Size down;
    Size across;
  };

  /// A strip of the left factor times all of the right one. `rows` counts real numbers. The last
  /// vector of a column ends with it, and so may overlap the one before.
  struct Strip {
    Size rows;
    Size cols;
    Size depth;
    Strided a;
    Strided b;
    Size b_tile;  ///< from one tile's columns to the next
    double sign;  ///< of the imaginary parts in b
    double alpha;
    double beta;
    double* c;
    Size stride;
  };

  /// Each of the `Parts` of an entry of b has its own sums, which meet at the end.
  template <int Parts, int Vectors, int Cols>
  static void tile(const Strip& s, const double* b, double* c) {
    const Size stride = s.stride;
    const Size last = Vectors > 1 ? s.rows - lanes : 0;
    const auto row = [&](int i) { return i + 1 < Vectors ? i * lanes : last; };
    std::array<std::array<V, Vectors>, std::size_t{Parts} * Cols> sums{};
    const double* a = s.a.data;
#pragma GCC unroll 2
    for (Size p = s.depth; p > 0; --p, a += s.a.across, b += s.b.down) {
      std::array<V, Vectors> column;
#pragma GCC unroll 8
      for (int i = 0; i < Vectors; ++i) load(column[i], a + row(i));
#pragma GCC unroll 8
      for (int j = 0; j < Parts * Cols; ++j) {
        const double factor = b[j / Parts * s.b.across + j % Parts];
#pragma GCC unroll 8
        for (int i = 0; i < Vectors; ++i) sums[j][i] += column[i] * factor;
      }
    }
    V turn;
#pragma GCC unroll 8
    for (Size i = 0; i < lanes; ++i) turn[i] = i % 2 == 0 ? -1 : 1;
    turn *= s.sign;
    const Size count = Vectors > 1 ? lanes : s.rows;
    const double alpha = s.alpha;
    const double beta = s.beta;
#pragma GCC unroll 8
    for (int j = 0; j < Cols; ++j, c += stride) {
      std::array<V, Vectors> old;  // all read first, since they may overlap
#pragma GCC unroll 8
      for (int i = 0; i < Vectors; ++i) {
        V v{};
        if (beta != 0) load_first<Set>(v, c + row(i), count);
        old[i] = v;
      }
#pragma GCC unroll 8
      for (int i = 0; i < Vectors; ++i) {
        V sum = sums[Parts * j][i];
        if constexpr (Parts == 2) {
          V imaginary = sums[2 * j + 1][i];
          Set::swap_pairs(imaginary);
          sum += turn * imaginary;
        }
        store_first<Set>(alpha * sum + beta * old[i], c + row(i), count);
      }
    }
  }

  template <int Parts, int Vectors, int Cols = width / Parts>
  static void tiles(const Strip& s, Size col) {
    const double* b = s.b.data + col / (width / Parts) * s.b_tile;
    for (; col + Cols <= s.cols; col += Cols, b += s.b_tile) {
      tile<Parts, Vectors, Cols>(s, b, s.c + col * s.stride);
    }
    if constexpr (Cols > 1) {
      if (col < s.cols) tiles<Parts, Vectors, Cols - 1>(s, col);
    }
  }

  /// A transposed right factor of `cols` real columns, tile after tile and in each row after row.
  static const double* copy_tiles(const double* from, Size stride, Size depth, Size cols) {
    thread_local const auto buffer = Buffer<double>::uninitialised(most_depth * most_cols);
    static_assert(width == lanes);
    double* const tiles = buffer.data();
    for (Size p = 0; p < depth; ++p, from += stride) {
      for_vectors<Set>(cols, [&](Size j, Size count) {
        V v;
        load_first<Set>(v, from + j, count);
        store(v, tiles + p * width + j * depth);
      });
    }
    return tiles;
  }

  /// The terms first ≤ p < first + depth of the product, in `cols` columns from `col`.
  template <int Parts>
  static void multiply_part(const Product& x, Size first, Size depth, Size col, Size cols) {
    constexpr Size tile_cols = width / Parts;
    alignas(64) std::array<double, height * most_depth> strip;
    const Size unit = x.a.is_complex ? 2 : 1;
    const Size rows = unit * x.rows;
    const Size a_stride = unit * x.a.stride;
    const Size b_stride = Parts * x.b.stride;
    Strip s{0,
            cols,
            depth,
            {},
            {},
            width,
            x.b.is_conjugated ? -1.0 : 1.0,
            x.alpha,
            first == 0 ? x.beta : 1,
            nullptr,
            unit * x.stride};
    if (!x.b.is_transposed) {
      s.b = {x.b.data + Parts * first + col * b_stride, Parts, b_stride};
      s.b_tile = tile_cols * b_stride;
    } else {
      s.b = {x.b.data + Parts * col + first * b_stride, b_stride, Parts};
      if (rows > most_in_place) {
        s.b = {copy_tiles(s.b.data, b_stride, depth, Parts * cols), width, Parts};
        s.b_tile = width * depth;
      }
    }
    for (Size row = 0; row < rows; row += s.rows) {
      // Two strips of two vectors keep the units busier than one of three and one of one.
      const Size left = rows - row;
      s.rows = left > height && left <= 4 * lanes ? 2 * lanes : std::min(left, height);
      const Size begin = x.upper_only ? std::max((unit == 2 ? row / 2 : row) - col, Size{0}) /
                                            tile_cols * tile_cols
                                      : 0;
      if (begin >= cols) break;
      const Size start =
          x.a.is_transposed ? row * x.a.stride + first * unit : row + first * a_stride;
      s.a = {x.a.data + start, 1, a_stride};
      if (x.a.is_transposed || s.rows < lanes || Parts * (cols - begin) > most_in_place) {
        for (Size p = 0; p < depth && s.rows < lanes; ++p) store(V{}, &strip[p * height]);
        Factor part = x.a;
        part.data = s.a.data;
        CopyLoops<Set>::copy(part, 1, {strip.data(), s.rows, depth, height});
        s.a = {strip.data(), 1, height};
      }
      s.c = x.c + row + col * s.stride;
      if (s.rows > 2 * lanes) {
        tiles<Parts, 3>(s, begin);
      } else if (s.rows > lanes) {
        tiles<Parts, 2>(s, begin);
      } else {
        tiles<Parts, 1>(s, begin);
      }
    }
  }

  /// The size of the fewest equal parts that are at most `most`, a multiple of `unit`.
  static Size part_size(Size whole, Size most, Size unit) {
    if (whole <= most) return whole;
    const Size parts = (whole + most - 1) / most;
    return (whole + parts * unit - 1) / (parts * unit) * unit;
  }

  template <int Parts>
  static void multiply_parts(const Product& x) {
    const Size depth = part_size(x.depth, most_depth, 1);
    const Size cols = part_size(x.cols, most_cols / Parts, width);
    for (Size col = 0; col < x.cols; col += cols) {
      for (Size first = 0; first < x.depth; first += depth) {
        multiply_part<Parts>(x, first, std::min(depth, x.depth - first), col,
                             std::min(cols, x.cols - col));
      }
    }
  }

  static void multiply(const Product& product) {
    const Product x = product;  // which no store can alias
    if (ThinLoops<Set>::takes(x)) return ThinLoops<Set>::multiply(x);
    x.b.is_complex ? multiply_parts<2>(x) : multiply_parts<1>(x);
  }
};

}  // namespace hsdc::small
