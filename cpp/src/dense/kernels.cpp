// The loops for small blocks, compiled for the instruction sets on which they beat BLAS.
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "hsdc/core/memory.hpp"
#include "masks.hpp"
#include "transposes.hpp"

// Clang flattens only one level of calls, and what it leaves would lack the instruction set. This
// must cover the loops alone, so all that they include is above.
#ifdef __clang__
#pragma clang attribute push([[gnu::always_inline]], apply_to = function)
#endif
#include "copy_loops.hpp"
#include "factor_loops.hpp"
#include "product_loops.hpp"
#include "reduction_loops.hpp"
#include "tridiagonal_loops.hpp"
#ifdef __clang__
#pragma clang attribute pop
#endif

namespace hsdc::small {
namespace {

template <class Set>
Kernels kernels_for(const char* name) {
  return {name,
          &Set::template run<&ProductLoops<Set>::multiply>,
          &Set::template run<&CopyLoops<Set>::copy>,
          &Set::template run<&FactorLoops<Set>::reflect_panel>,
          &Set::template run<&FactorLoops<Set>::divide_panel>,
          &Set::template run<&FactorLoops<Set>::pivoted_cholesky>,
          &Set::template run<&FactorLoops<Set>::invert_complex>,
          &Set::template run<&ReductionLoops<Set>::reduce_panel>,
          &Set::template run<&TridiagonalLoops<Set>::iterate_ql>,
          &Set::template run<&TridiagonalLoops<Set>::find_roots>,
          &Set::template run<&TridiagonalLoops<Set>::cauchy_vectors>};
}

}  // namespace

std::span<const Kernels> available_kernels() {
  static const std::vector<Kernels> available = [] {
    std::vector<Kernels> sets;
#ifdef __x86_64__
    if (Avx512::is_supported()) sets.push_back(kernels_for<Avx512>("avx512"));
    if (Avx2::is_supported()) sets.push_back(kernels_for<Avx2>("avx2"));
#endif
    return sets;
  }();
  return available;
}

}  // namespace hsdc::small
