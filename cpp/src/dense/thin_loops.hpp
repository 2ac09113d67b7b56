// A real block times a few vectors. Each entry is used too seldom to repay a copy, so the block is
// read once, in place and in the order of memory.
#pragma once

#include <algorithm>
#include <array>

#include "../simd.hpp"
#include "hsdc/dense/kernels.hpp"

namespace hsdc::small {

template <class Set>
struct ThinLoops {
  using V = Set::V;
  static constexpr Size lanes = sizeof(V) / sizeof(double);
  static constexpr Size most_cols = 3;
  static constexpr Size group = 4;  ///< stored columns of `a` that are read together

  static bool takes(const Product& x) {
    return x.cols <= most_cols && !x.a.is_complex && !x.b.is_transposed && !x.upper_only;
  }

  /// c ← β c + α aᵀ b, by dot products.
  template <Size Cols>
  static void dots(const Product& x) {
    for (Size i = 0; i < x.rows; i += group) {
      std::array<std::array<V, Cols>, group> sums{};
      for_vectors<Set>(x.depth, [&](Size p, Size count) {
        std::array<V, Cols> b;
#pragma GCC unroll 4
        for (Size j = 0; j < Cols; ++j) load_first<Set>(b[j], x.b.data + p + j * x.b.stride, count);
#pragma GCC unroll 4
        for (Size k = 0; k < group; ++k) {
          V a;
          load_first<Set>(a, x.a.data + p + std::min(i + k, x.rows - 1) * x.a.stride, count);
#pragma GCC unroll 4
          for (Size j = 0; j < Cols; ++j) sums[k][j] += a * b[j];
        }
      });
#pragma GCC unroll 4
      for (Size k = 0; k < group; ++k) {
        if (i + k == x.rows) break;
#pragma GCC unroll 4
        for (Size j = 0; j < Cols; ++j) {
          double& c = x.c[i + k + j * x.stride];
          c = x.alpha * sum_lanes<sizeof(V)>(&sums[k][j]) + (x.beta == 0 ? 0 : x.beta * c);
        }
      }
    }
  }

  /// c ← β c + α a b in some rows, by sums of columns.
  template <Size Cols, Size Height>
  static void combinations(const Product& x, Size row) {
    const Size rows = std::min(Height, x.rows - row);
    std::array<std::array<V, Cols>, Height / lanes> sums;
    std::fill_n(sums.begin(), (rows + lanes - 1) / lanes, std::array<V, Cols>{});
    const auto add = [&]<Size Count>(Size p) {
      const double* a = x.a.data + row + p * x.a.stride;
      for_vectors<Set>(rows, [&](Size i, Size count) {
        std::array<V, Cols> sum = sums[i / lanes];
#pragma GCC unroll 4
        for (Size k = 0; k < Count; ++k) {
          V column;
          load_first<Set>(column, a + i + k * x.a.stride, count);
#pragma GCC unroll 4
          for (Size j = 0; j < Cols; ++j) sum[j] += column * x.b.data[p + k + j * x.b.stride];
        }
#pragma GCC unroll 4
        for (Size j = 0; j < Cols; ++j) sums[i / lanes][j] = sum[j];
      });
    };
    Size p = 0;
    for (; p + group <= x.depth; p += group) add.template operator()<group>(p);
    for (; p < x.depth; ++p) add.template operator()<1>(p);
    for (Size j = 0; j < Cols; ++j) {
      double* const c = x.c + row + j * x.stride;
      for_vectors<Set>(rows, [&](Size i, Size count) {
        V old{};
        if (x.beta != 0) load_first<Set>(old, c + i, count);
        store_first<Set>(x.alpha * sums[i / lanes][j] + x.beta * old, c + i, count);
      });
    }
  }

  template <Size Cols = most_cols>
  static void multiply(const Product& x) {
    constexpr Size height = 512;
    if constexpr (Cols > 1) {
      if (x.cols < Cols) return multiply<Cols - 1>(x);
    }
    if (x.a.is_transposed) return dots<Cols>(x);
    for (Size row = 0; row < x.rows; row += height) combinations<Cols, height>(x, row);
  }
};

}  // namespace hsdc::small
