// Poles and roots, laid out for the kernels.
#pragma once

#include "hsdc/secular/cauchy.hpp"
#include "multipole.hpp"

namespace hsdc::secular {

/// Each set repeats its last point to fill a leaf.
class PointSets {
 public:
  PointSets(const Interlacing& of, Workspace& workspace)
      : size_(round_up(of.size(), leaf_points)), memory_(workspace, 3 * size_) {
    const Index m = of.size();
    double* const poles = memory_.data();
    double* const origins = poles + size_;
    double* const offsets = origins + size_;
    std::copy_n(of.edges.data(), m, poles);
    std::copy_n(of.offsets.data(), m, offsets);
    workspace.kernels().fill_origins(of.edges.data(), offsets, m, origins);
    if (of.small >= 0) origins[of.small] = 0;
    for (double* const set : {poles, origins, offsets}) std::fill(set + m, set + size_, set[m - 1]);
  }

  Points poles() const { return {memory_.data(), nullptr, size_}; }
  Points roots() const { return {memory_.data() + size_, memory_.data() + 2 * size_, size_}; }

 private:
  Size size_;
  Scratch memory_;
};

}  // namespace hsdc::secular
