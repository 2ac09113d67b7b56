// Poles, and the roots between them.
#pragma once

#include "hsdc/secular/multipole.hpp"

namespace hsdc::secular {

struct Interlacing {
  RealVector edges;    ///< the poles, ascending, and then a bound above the last root
  RealVector offsets;  ///< root i is edgesᵢ + offset if that is positive, else edgesᵢ₊₁ + offset
  Index small = -1;    ///< a root that is much nearer to zero than to a pole, and is its own offset

  Index size() const { return offsets.size(); }
  double origin(Index i) const { return i == small ? 0 : edges(i + Index{offsets(i) < 0}); }
  double root(Index i) const { return origin(i) + offsets(i); }
};

/// An interlacing as the kernels read it: each set repeats its last point to fill a leaf.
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
