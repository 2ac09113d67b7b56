// Control over subnormal numbers, which decaying eigenvectors produce in bulk and which many CPUs
// handle a hundred times slower than normal ones.
#pragma once

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace hsdc {

/// For its lifetime, sets whether this thread flushes subnormal numbers to zero. It does nothing on
/// CPUs other than x86.
class FlushSubnormals {
 public:
#ifdef __SSE2__
  explicit FlushSubnormals(bool flush) : saved_(_mm_getcsr()) {
    _mm_setcsr(flush ? saved_ | flush_bits : saved_ & ~flush_bits);
  }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
  static bool active() { return (_mm_getcsr() & flush_bits) != 0; }
#else
  explicit FlushSubnormals(bool /*flush*/) {}
  static bool active() { return false; }
#endif
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  static constexpr unsigned flush_bits = 0x8040U;  // MXCSR: flush to zero, denormals are zero
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace hsdc
