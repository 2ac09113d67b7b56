// The instruction sets. A kernel is written once over a vector type, and `run` inlines it into one
// function for each set. Vectors are passed by reference: by value, the ABI would depend on the
// set.
#pragma once

#include <cmath>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace hsdc::secular {

/// This is SSE2 on x86, and NEON on Arm.
struct Portable {
  using V [[gnu::vector_size(16)]] = double;
#ifdef __aarch64__
  static constexpr int registers = 32;
#else
  static constexpr int registers = 16;
#endif

  static void invert(V& x) { x = 1 / x; }
  static void root(V& x) { x = V{std::sqrt(x[0]), std::sqrt(x[1])}; }
  static void settle(V& /*x*/) {}

  template <auto Kernel, class... Args>
  [[gnu::flatten]] static void run(Args... args) {
    Kernel(args...);
  }
};

#ifdef __x86_64__
struct Avx2 {
  using V [[gnu::vector_size(32)]] = double;
  static constexpr int registers = 16;

  [[gnu::target("avx2,fma")]] static void invert(V& x) { x = 1 / x; }
  [[gnu::target("avx2,fma")]] static void root(V& x) { x = _mm256_sqrt_pd(x); }
  static void settle(V& /*x*/) {}

  template <auto Kernel, class... Args>
  [[gnu::target("avx2,fma"), gnu::flatten]] static void run(Args... args) {
    Kernel(args...);
  }
};

struct Avx512 {
  using V [[gnu::vector_size(64)]] = double;
  static constexpr int registers = 32;

  /// Two Newton steps from 14 bits are right to rounding, in a fifth of a division's time.
  [[gnu::target("avx512f")]] static void invert(V& x) {
    const V one = V{} + 1;
    V r = _mm512_maskz_rcp14_pd(0xFF, x);
    r = _mm512_fmadd_pd(r, _mm512_fnmadd_pd(x, r, one), r);
    x = _mm512_fmadd_pd(r, _mm512_fnmadd_pd(x, r, one), r);
  }
  [[gnu::target("avx512f")]] static void root(V& x) { x = _mm512_maskz_sqrt_pd(0xFF, x); }
  /// Ends a selection. GCC would merge it with the next, and then compare lane by lane.
  [[gnu::target("avx512f")]] static void settle(V& x) { asm("" : "+v"(x)); }

  template <auto Kernel, class... Args>
  [[gnu::target("avx512f"), gnu::flatten]] static void run(Args... args) {
    Kernel(args...);
  }
};
#endif

template <class V>
[[gnu::always_inline]] inline void load(V& v, const double* from) {
  std::memcpy(&v, from, sizeof v);
}

template <class V>
[[gnu::always_inline]] inline void store(const V& v, double* to) {
  std::memcpy(to, &v, sizeof v);
}

template <class V>
[[gnu::always_inline]] inline void add_to(const V& v, double* to) {
  V sum;
  load(sum, to);
  sum += v;
  store(sum, to);
}

/// The sum of the lanes, by halves.
template <int Bytes>
[[gnu::always_inline]] inline double sum_lanes(const void* vector) {
  if constexpr (Bytes == 16) {
    Portable::V pair;
    std::memcpy(&pair, vector, Bytes);
    return pair[0] + pair[1];
  } else {
    using Half [[gnu::vector_size(Bytes / 2)]] = double;
    Half low;
    Half high;
    std::memcpy(&low, vector, Bytes / 2);
    std::memcpy(&high, static_cast<const char*>(vector) + Bytes / 2, Bytes / 2);
    low += high;
    return sum_lanes<Bytes / 2>(&low);
  }
}

}  // namespace hsdc::secular
