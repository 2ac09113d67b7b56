// Seeded random matrices. Each user owns its stream, so results do not depend on scheduling.
#pragma once

#include <cstdint>
#include <numbers>

#include "hsdc/core/types.hpp"

namespace hsdc {

/// The SplitMix64 generator of Steele, Lea and Flood. Unlike the standard distributions it gives
/// the same numbers on every platform, and it is cheap enough to run inside truncation.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t bits() {
    std::uint64_t z = (state_ += 0x9e3779b97f4a7c15U);
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }

  /// An independent stream.
  Random fork() { return Random(bits()); }

  /// Uniform on [−1, 1).
  double uniform() { return static_cast<double>(static_cast<std::int64_t>(bits())) * 0x1p-63; }

  /// Independent uniform entries of mean 0 and variance 1, so that E‖Bω‖² = ‖B‖²_F.
  template <class S>
  Matrix<S> matrix(Index rows, Index cols) {
    Matrix<S> a(rows, cols);
    for (S* entry = a.data(); entry != a.data() + a.size(); ++entry) {
      if constexpr (is_complex<S>) {
        *entry = S{uniform(), uniform()} * (std::numbers::sqrt3 / std::numbers::sqrt2);
      } else {
        *entry = uniform() * std::numbers::sqrt3;
      }
    }
    return a;
  }

 private:
  std::uint64_t state_;
};

}  // namespace hsdc
