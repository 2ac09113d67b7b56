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
    double* const poles = memory_.data();
    for (Index i = 0; i < size_; ++i) {
      const Index at = std::min(i, of.size() - 1);
      poles[i] = of.edges(at);
      poles[size_ + i] = of.origin(at);
      poles[2 * size_ + i] = of.offsets(at);
    }
  }

  Points poles() const { return {memory_.data(), nullptr, size_}; }
  Points roots() const { return {memory_.data() + size_, memory_.data() + 2 * size_, size_}; }

 private:
  Size size_;
  Scratch memory_;
};

}  // namespace hsdc::secular
