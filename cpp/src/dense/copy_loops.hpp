// Copies of small blocks, transposed or not.
#pragma once

#include "hsdc/dense/kernels.hpp"
#include "transposes.hpp"

namespace hsdc::small {

template <class Set>
struct CopyLoops {
  static void copy(const Factor& a, double factor, const Block& target) {
    if (a.is_transposed) return copy_transposed<Set>(a, factor, target);
    const Block to = target;
    const Size stride = a.is_complex ? 2 * a.stride : a.stride;
    const double* from = a.data;
    for (Size j = 0; j < to.cols; ++j, from += stride) {
      for_vectors<Set>(to.rows, [&](Size i, Size count) {
        typename Set::V v;
        load_first<Set>(v, from + i, count);
        store_first<Set>(factor * v, &to(i, j), count);
      });
    }
  }
};

}  // namespace hsdc::small
