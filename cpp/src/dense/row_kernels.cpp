// The loops over blocks stored by rows, compiled for each instruction set.
#include <vector>

#include "row_loops.hpp"

namespace hsdc::rowwise {
namespace {

template <class Set>
Kernels kernels_for(const char* name) {
  return {name,
          &Set::template run<&RowLoops<Set>::multiply>,
          &Set::template run<&RowLoops<Set>::multiply_sparse>,
          &Set::template run<&RowLoops<Set>::move>,
          &Set::template run<&RowLoops<Set>::forward>,
          &Set::template run<&RowLoops<Set>::backward>};
}

}  // namespace

std::span<const Kernels> available_kernels() {
  static const std::vector<Kernels> available = [] {
    std::vector<Kernels> sets;
#ifdef __x86_64__
    if (Avx512::is_supported()) sets.push_back(kernels_for<Avx512>("avx512"));
    if (Avx2::is_supported()) sets.push_back(kernels_for<Avx2>("avx2"));
#endif
    sets.push_back(kernels_for<Portable>("portable"));
    return sets;
  }();
  return available;
}

}  // namespace hsdc::rowwise
