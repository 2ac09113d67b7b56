// The loops over blocks stored by rows, compiled for each instruction set.
#include "hsdc/dense/row_kernels.hpp"

#include <algorithm>

#include "../simd.hpp"

HSDC_BEGIN_LOOPS
#include "row_loops.hpp"
HSDC_END_LOOPS

namespace hsdc::rowwise {
namespace {

template <class Set>
struct Table {
  static Kernels kernels() {
    return {Set::name,
            &Set::template run<&RowLoops<Set>::multiply>,
            &Set::template run<&RowLoops<Set>::multiply_sparse>,
            &Set::template run<&RowLoops<Set>::move>,
            &Set::template run<&RowLoops<Set>::forward>,
            &Set::template run<&RowLoops<Set>::backward>};
  }
};

}  // namespace

std::span<const Kernels> available_kernels() {
  static const auto available = kernels_of_each_set<Kernels, Table>();
  return available;
}

}  // namespace hsdc::rowwise
