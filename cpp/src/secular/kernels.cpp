// Every kernel, compiled for every instruction set.
#include <vector>

#include "block_loops.hpp"
#include "expansion_loops.hpp"
#include "leaf_loops.hpp"
#include "point_loops.hpp"
#include "root_loops.hpp"

namespace hsdc::secular {
namespace {

template <class Set>
Kernels kernels_for(const char* name) {
  return {name,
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
          &Set::template run<&BlockLoops<Set>::rotate>,
          &Set::template run<&LeafLoops<Set>::diagonalise>};
}

}  // namespace

std::span<const Kernels> available_kernels() {
  static const std::vector<Kernels> available = [] {
    std::vector<Kernels> sets;
#ifdef __x86_64__
    if (Avx512Dividing::is_preferred()) sets.push_back(kernels_for<Avx512Dividing>("avx512-div"));
    if (Avx512::is_supported()) sets.push_back(kernels_for<Avx512>("avx512"));
    if (Avx2::is_supported()) sets.push_back(kernels_for<Avx2>("avx2"));
#endif
    sets.push_back(kernels_for<Portable>("portable"));
    return sets;
  }();
  return available;
}

}  // namespace hsdc::secular
