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

HSDC_BEGIN_LOOPS
#include "copy_loops.hpp"
#include "factor_loops.hpp"
#include "product_loops.hpp"
#include "reduction_loops.hpp"
#include "tridiagonal_loops.hpp"
HSDC_END_LOOPS

namespace hsdc::small {
namespace {

template <class Set>
struct Table {
  static Kernels kernels() {
    return {Set::name,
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
};

}  // namespace

std::span<const Kernels> available_kernels() {
  static const auto available = kernels_of_each_set<Kernels, Table, false>();
  return available;
}

}  // namespace hsdc::small
