// The instruction sets. A kernel is written once over a vector type, and `run` inlines it into one
// function for each set. Vectors are passed by reference: by value, the ABI would depend on the
// set.
//
// Clang flattens only one level of calls, and what it leaves would lack the instruction set. So the
// loops stand between HSDC_BEGIN_LOOPS and HSDC_END_LOOPS, and all that they include comes before.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <vector>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#ifdef __clang__
#define HSDC_BEGIN_LOOPS \
  _Pragma("clang attribute push(__attribute__((always_inline)), apply_to = function)")
#define HSDC_END_LOOPS _Pragma("clang attribute pop")
#else
#define HSDC_BEGIN_LOOPS
#define HSDC_END_LOOPS
#endif

namespace hsdc {

/// This is SSE2 on x86, and NEON on Arm.
struct Portable {
  static constexpr const char* name = "portable";
  using V [[gnu::vector_size(16)]] = double;
#ifdef __aarch64__
  static constexpr int registers = 32;
#else
  static constexpr int registers = 16;
#endif

  static void invert(V& x) { x = 1 / x; }
  static void root(V& x) { x = V{std::sqrt(x[0]), std::sqrt(x[1])}; }
  static void settle(V& /*x*/) {}
  /// The sums of neighbouring lanes: those of `a`, and then those of `b`.
  static void add_neighbours(V& a, const V& b) { a = V{a[0], b[0]} + V{a[1], b[1]}; }
  /// Hides where a value came from, so that no later operation is fused with it.
  template <class T>
  static void opaque(T& x) {
    asm("" : "+m"(x));
  }

  template <auto Kernel, class... Args>
  [[gnu::flatten]] static std::invoke_result_t<decltype(Kernel), Args...> run(Args... args) {
    return Kernel(args...);
  }
};

#ifdef __x86_64__
struct Avx2 {
  static constexpr const char* name = "avx2";
  using V [[gnu::vector_size(32)]] = double;
  static constexpr int registers = 16;

  static bool is_supported() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  }

  [[gnu::target("avx2,fma")]] static void load_masked(V& x, const double* from, long count) {
    x = _mm256_maskload_pd(from, __m256i{0, 1, 2, 3} < count);
  }
  /// AMD's masked stores take dozens of cycles.
  static void store_masked(const V& x, double* to, long count) {
    to[0] = x[0];
    if (count > 1) to[1] = x[1];
    if (count > 2) to[2] = x[2];
  }
  [[gnu::target("avx2,fma")]] static void swap_pairs(V& x) { x = _mm256_permute_pd(x, 0b0101); }
  /// Transposes a block of 4×4.
  [[gnu::target("avx2,fma")]] static void transpose(const double* from, long stride, double* to,
                                                    long step) {
    for (long i = 0; i < 4; i += 2) {
      const V even = _mm256_loadu2_m128d(from + 2 * stride + i, from + i);
      const V odd = _mm256_loadu2_m128d(from + 3 * stride + i, from + stride + i);
      _mm256_storeu_pd(to + i * step, _mm256_unpacklo_pd(even, odd));
      _mm256_storeu_pd(to + (i + 1) * step, _mm256_unpackhi_pd(even, odd));
    }
  }
  [[gnu::target("avx2,fma")]] static void invert(V& x) { x = 1 / x; }
  [[gnu::target("avx2,fma")]] static void root(V& x) { x = _mm256_sqrt_pd(x); }
  static void settle(V& /*x*/) {}
  [[gnu::target("avx2,fma")]] static void add_neighbours(V& a, const V& b) {
    a = _mm256_permute4x64_pd(_mm256_unpacklo_pd(a, b) + _mm256_unpackhi_pd(a, b), 0b11011000);
  }
  template <class T>
  [[gnu::target("avx2,fma")]] static void opaque(T& x) {
    asm("" : "+x"(x));
  }

  template <auto Kernel, class... Args>
  [[gnu::target("avx2,fma"), gnu::flatten]] static std::invoke_result_t<decltype(Kernel), Args...>
  run(Args... args) {
    return Kernel(args...);
  }
};

struct Avx512 {
  static constexpr const char* name = "avx512";
  using V [[gnu::vector_size(64)]] = double;
  static constexpr int registers = 32;

  static bool is_supported() { return __builtin_cpu_supports("avx512f"); }

  static __mmask8 mask(long count) { return (1U << static_cast<unsigned>(count)) - 1; }
  [[gnu::target("avx512f,fma")]] static void load_masked(V& x, const double* from, long count) {
    x = _mm512_maskz_loadu_pd(mask(count), from);
  }
  [[gnu::target("avx512f,fma")]] static void store_masked(const V& x, double* to, long count) {
    _mm512_mask_storeu_pd(to, mask(count), x);
  }
  [[gnu::target("avx512f,fma")]] static void swap_pairs(V& x) {
    x = _mm512_maskz_permute_pd(0xFF, x, 0b01010101);
  }
  [[gnu::target("avx512f,fma")]] static void transpose(const double* from, long stride, double* to,
                                                       long step) {
    Avx2::transpose(from, stride, to, step);
  }
  /// Two Newton steps from 14 bits are right to rounding, in a fifth of a division's time.
  [[gnu::target("avx512f,fma")]] static void invert(V& x) {
    const V one = V{} + 1;
    V r = _mm512_maskz_rcp14_pd(0xFF, x);
    r = _mm512_fmadd_pd(r, _mm512_fnmadd_pd(x, r, one), r);
    x = _mm512_fmadd_pd(r, _mm512_fnmadd_pd(x, r, one), r);
  }
  [[gnu::target("avx512f,fma")]] static void root(V& x) { x = _mm512_maskz_sqrt_pd(0xFF, x); }
  /// Ends a selection. GCC would merge it with the next, and then compare lane by lane.
  [[gnu::target("avx512f,fma")]] static void settle(V& x) { asm("" : "+v"(x)); }
  [[gnu::target("avx512f,fma")]] static void add_neighbours(V& a, const V& b) {
    const __m512i even{0, 2, 4, 6, 8, 10, 12, 14};
    a = _mm512_permutex2var_pd(a, even, b) + _mm512_permutex2var_pd(a, even + 1, b);
  }
  template <class T>
  [[gnu::target("avx512f,fma")]] static void opaque(T& x) {
    asm("" : "+x"(x));
  }

  template <auto Kernel, class... Args>
  [[gnu::target("avx512f,fma"),
    gnu::flatten]] static std::invoke_result_t<decltype(Kernel), Args...>
  run(Args... args) {
    return Kernel(args...);
  }
};

/// AMD divides a whole vector in a few cycles, and multiplies meanwhile.
struct Avx512Dividing : Avx512 {
  static constexpr const char* name = "avx512-div";
  static bool is_preferred() { return is_supported() && __builtin_cpu_is("amd"); }

  [[gnu::target("avx512f,fma")]] static void invert(V& x) { x = 1 / x; }
};
#endif

/// `Table<Set>::kernels()` for each set that this CPU can run, fastest first.
template <class Kernels, template <class> class Table, bool WithPortable = true>
std::vector<Kernels> kernels_of_each_set() {
  std::vector<Kernels> sets;
#ifdef __x86_64__
  if (Avx512::is_supported()) sets.push_back(Table<Avx512>::kernels());
  if (Avx2::is_supported()) sets.push_back(Table<Avx2>::kernels());
#endif
  if constexpr (WithPortable) sets.push_back(Table<Portable>::kernels());
  return sets;
}

template <class V>
[[gnu::always_inline]] inline void load(V& v, const double* from) {
  std::memcpy(&v, from, sizeof v);
}

template <class V>
[[gnu::always_inline]] inline void store(const V& v, double* to) {
  std::memcpy(to, &v, sizeof v);
}

/// The first `count` ≥ 1 lanes, and zeros. It touches no memory beyond them.
template <class Set, class V>
[[gnu::always_inline]] inline void load_first(V& v, const double* from, std::ptrdiff_t count) {
  count * sizeof(double) == sizeof v ? load(v, from) : Set::load_masked(v, from, count);
}

template <class Set, class V>
[[gnu::always_inline]] inline void store_first(const V& v, double* to, std::ptrdiff_t count) {
  count * sizeof(double) == sizeof v ? store(v, to) : Set::store_masked(v, to, count);
}

/// Calls `body(i, count)` for the vectors that cover `size` entries.
template <class Set, class Body>
[[gnu::always_inline]] inline void for_vectors(std::ptrdiff_t size, const Body& body) {
  constexpr std::ptrdiff_t lanes = sizeof(typename Set::V) / sizeof(double);
  std::ptrdiff_t i = 0;
  for (; i + lanes <= size; i += lanes) body(i, lanes);
  if (i < size) body(i, size - i);
}

/// Writes the transpose of a rows×cols block.
template <class Set>
[[gnu::always_inline]] inline void transpose(const double* from, long stride, long rows, long cols,
                                             double* to, long step) {
  for (long j = 0; j < cols; j += 4) {
    const long whole = j + 4 <= cols ? rows / 4 * 4 : 0;
    for (long i = 0; i < whole; i += 4) {
      Set::transpose(from + i + j * stride, stride, to + j + i * step, step);
    }
    for (long k = j; k < j + 4 && k < cols; ++k) {
      for (long i = whole; i < rows; ++i) to[k + i * step] = from[i + k * stride];
    }
  }
}

template <class V>
[[gnu::always_inline]] inline void add_to(const V& v, double* to) {
  V sum;
  load(sum, to);
  sum += v;
  store(sum, to);
}

/// Leaves the sum of the lanes of vector k in the k-th number of the array.
template <class Set, class V, std::size_t Count>
[[gnu::always_inline]] inline void sum_each(std::array<V, Count>& vectors) {
#pragma GCC unroll 4
  for (std::size_t left = Count / 2; left * sizeof(V) >= Count * sizeof(double); left /= 2) {
#pragma GCC unroll 8
    for (std::size_t k = 0; k < left; ++k) {
      vectors[k] = vectors[2 * k];
      Set::add_neighbours(vectors[k], vectors[2 * k + 1]);
    }
  }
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

}  // namespace hsdc
