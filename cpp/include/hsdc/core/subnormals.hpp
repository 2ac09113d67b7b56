// Control over subnormal numbers, which decaying eigenvectors produce in bulk and which many CPUs
// handle a hundred times slower than normal ones.
#pragma once

#include <cstdint>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace hsdc {

/// For its lifetime, sets whether this thread flushes subnormal numbers to zero. It does nothing on
/// CPUs other than x86 and 64-bit Arm.
class FlushSubnormals {
 public:
  explicit FlushSubnormals(bool flush) : saved_(mode()) {
    set_mode(flush ? saved_ | flush_bits : saved_ & ~flush_bits);
  }
  ~FlushSubnormals() { set_mode(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

  static bool active() { return (mode() & flush_bits) != 0; }

 private:
#ifdef __SSE2__
  using Mode = std::uint32_t;
  static constexpr Mode flush_bits = 0x8040U;  // MXCSR: flush to zero, denormals are zero
  static Mode mode() { return _mm_getcsr(); }
  static void set_mode(Mode bits) { _mm_setcsr(bits); }
#elif defined(__aarch64__)
  using Mode = std::uint64_t;
  static constexpr Mode flush_bits = Mode{1} << 24U;  // FPCR.FZ, for inputs and results
  static Mode mode() {
    Mode bits = 0;
    asm volatile("mrs %0, fpcr" : "=r"(bits));
    return bits;
  }
  static void set_mode(Mode bits) { asm volatile("msr fpcr, %0" : : "r"(bits) : "memory"); }
#else
  using Mode = std::uint32_t;
  static constexpr Mode flush_bits = 0;
  static Mode mode() { return 0; }
  static void set_mode(Mode /*bits*/) {}
#endif

  Mode saved_;
};

}  // namespace hsdc
