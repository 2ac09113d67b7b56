// Parts of vectors, for loops over padded columns.
#pragma once

#include <array>

#include "../simd.hpp"

namespace hsdc::small {

/// Zeroes all but the first `count` lanes, which must be finite.
template <class V>
[[gnu::always_inline]] inline void keep_first(V& v, std::ptrdiff_t count) {
  static constexpr std::array<double, 16> step{1, 1, 1, 1, 1, 1, 1, 1};
  V mask;
  load(mask, step.data() + 8 - count);
  v *= mask;
}

}  // namespace hsdc::small
