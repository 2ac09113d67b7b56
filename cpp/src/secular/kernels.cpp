// Every kernel, compiled for every instruction set.
#include "hsdc/secular/kernels.hpp"

#include <algorithm>
#include <limits>

#include "../simd.hpp"

HSDC_BEGIN_LOOPS
#include "block_loops.hpp"
#include "expansion_loops.hpp"
#include "point_loops.hpp"
#include "root_loops.hpp"
HSDC_END_LOOPS

namespace hsdc::secular {
namespace {

template <class Set>
struct Table {
  static Kernels kernels() {
    return {Set::name,
            &Set::template run<&PointLoops<Set>::add_cauchy>,
            &Set::template run<&ExpansionLoops<Set>::translate>,
            &Set::template run<&ExpansionLoops<Set>::interpolate>,
            &Set::template run<&ExpansionLoops<Set>::anterpolate>,
            &Set::template run<&ExpansionLoops<Set>::fill_nodes>,
            &Set::template run<&PointLoops<Set>::fill_origins>,
            &Set::template run<&PointLoops<Set>::fill_cauchy>,
            &Set::template run<&ExpansionLoops<Set>::fill_basis>,
            &Set::template run<&BlockLoops<Set>::multiply>,
            &Set::template run<&PointLoops<Set>::multiply_ratios>,
            &Set::template run<&PointLoops<Set>::add_secular>,
            &Set::template run<&RootLoops<Set>::advance>,
            &Set::template run<&BlockLoops<Set>::gather>,
            &Set::template run<&BlockLoops<Set>::scatter>,
            &Set::template run<&BlockLoops<Set>::rotate>};
  }
};

}  // namespace

std::span<const Kernels> available_kernels() {
  static const auto available = [] {
    std::vector<Kernels> sets = kernels_of_each_set<Kernels, Table>();
#ifdef __x86_64__
    if (Avx512Dividing::is_preferred()) sets.insert(sets.begin(), Table<Avx512Dividing>::kernels());
#endif
    return sets;
  }();
  return available;
}

}  // namespace hsdc::secular
