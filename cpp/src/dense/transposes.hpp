// Transposes of real and complex blocks, in squares as wide as a vector.
#pragma once

#include <algorithm>
#include <array>

#include "../simd.hpp"
#include "hsdc/dense/kernels.hpp"

namespace hsdc::small {

/// `real` transposes lanes × lanes doubles, and `pairs` half as many complex numbers each way,
/// times `factors`. Strides count doubles.
template <class Set>
struct Square;

#ifdef __x86_64__
template <>
struct Square<Avx2> {
  static void real(const double* from, Size stride, double* to, Size step) {
    Avx2::transpose(from, stride, to, step);
  }

  [[gnu::target("avx2,fma")]] static void pairs(const double* from, Size stride, double* to,
                                                Size step, const Avx2::V& factors) {
    _mm256_storeu_pd(to, _mm256_loadu2_m128d(from + stride, from) * factors);
    _mm256_storeu_pd(to + step, _mm256_loadu2_m128d(from + stride + 2, from + 2) * factors);
  }
};

template <>
struct Square<Avx512> {
  using V = Avx512::V;

  /// The first pair of doubles in each of four columns, and the second.
  [[gnu::target("avx512f,fma")]] static void halves(const double* from, Size stride, V& even,
                                                    V& odd) {
    const V a = _mm512_mask_broadcast_f64x4(_mm512_maskz_loadu_pd(0x0F, from), 0xF0,
                                            _mm256_loadu_pd(from + stride));
    const V b = _mm512_mask_broadcast_f64x4(_mm512_maskz_loadu_pd(0x0F, from + 2 * stride), 0xF0,
                                            _mm256_loadu_pd(from + 3 * stride));
    even = _mm512_maskz_shuffle_f64x2(0xFF, a, b, 0b10001000);
    odd = _mm512_maskz_shuffle_f64x2(0xFF, a, b, 0b11011101);
  }

  [[gnu::target("avx512f,fma")]] static void real(const double* from, Size stride, double* to,
                                                  Size step) {
#pragma GCC unroll 2
    for (Size i = 0; i < 8; i += 4) {
      std::array<V, 4> v;
      halves(from + i, 2 * stride, v[0], v[2]);
      halves(from + i + stride, 2 * stride, v[1], v[3]);
#pragma GCC unroll 2
      for (Size k = 0; k < 4; k += 2) {
        _mm512_storeu_pd(to + (i + k) * step, _mm512_maskz_unpacklo_pd(0xFF, v[k], v[k + 1]));
        _mm512_storeu_pd(to + (i + k + 1) * step, _mm512_maskz_unpackhi_pd(0xFF, v[k], v[k + 1]));
      }
    }
  }

  [[gnu::target("avx512f,fma")]] static void pairs(const double* from, Size stride, double* to,
                                                   Size step, const V& factors) {
#pragma GCC unroll 2
    for (Size i = 0; i < 4; i += 2) {
      V even;
      V odd;
      halves(from + 2 * i, stride, even, odd);
      _mm512_storeu_pd(to + i * step, even * factors);
      _mm512_storeu_pd(to + (i + 1) * step, odd * factors);
    }
  }
};
#endif

/// to ← factor · a, for a transposed `a`. The last squares overlap the ones before them.
template <class Set>
[[gnu::always_inline]] inline void copy_transposed(const Factor& a, double factor,
                                                   const Block& target) {
  using V = Set::V;
  constexpr Size lanes = sizeof(V) / sizeof(double);
  const Block to = target;
  const double* const from = a.data;
  const double other = a.is_complex && a.is_conjugated ? -factor : factor;
  const auto for_squares = [&]<Size Unit>(const auto& body) {
    const Size stride = Unit * a.stride;
    if (to.rows < lanes || Unit * to.cols < lanes) {
      for (Size j = 0; j < to.cols; ++j) {
        for (Size i = 0; i < to.rows; i += Unit) {
          const double* entry = from + i / Unit * stride + Unit * j;
          to(i, j) = factor * entry[0];
          if constexpr (Unit == 2) to(i + 1, j) = other * entry[1];
        }
      }
      return;
    }
    for (Size row = 0; row < to.rows; row += lanes) {
      const Size i = std::min(row, to.rows - lanes);
      for (Size col = 0; col < to.cols; col += lanes / Unit) {
        const Size j = std::min(col, to.cols - lanes / Unit);
        body(from + i / Unit * stride + Unit * j, stride, &to(i, j));
      }
    }
  };
  if (a.is_complex) {
    V factors;
#pragma GCC unroll 8
    for (Size i = 0; i < lanes; ++i) factors[i] = i % 2 == 0 ? factor : other;
    return for_squares.template operator()<2>([&](const double* x, Size stride, double* y) {
      Square<Set>::pairs(x, stride, y, to.stride, factors);
    });
  }
  for_squares.template operator()<1>([&](const double* x, Size stride, double* y) {
    Square<Set>::real(x, stride, y, to.stride);
    for (Size j = 0; j < lanes && factor != 1; ++j, y += to.stride) {
      V v;
      load(v, y);
      store(factor * v, y);
    }
  });
}

}  // namespace hsdc::small
