// Poles and roots, laid out for the kernels.
#pragma once

#include "hsdc/secular/cauchy.hpp"
#include "multipole.hpp"

namespace hsdc::secular {

class PointSets {
 public:
  PointSets(const Interlacing& of, Workspace& workspace) : of_(of), origins_(workspace, of.size()) {
    workspace.kernels().fill_origins(of.edges.data(), of.offsets.data(), of.size(),
                                     origins_.data());
    if (of.small >= 0) origins_.data()[of.small] = 0;
    const Index first = (of.size() - 1) / leaf_points * leaf_points;
    for (Index k = 0; k < leaf_points; ++k) {
      const Index i = std::min(first + k, of.size() - 1);
      last_poles_[k] = of.edges(i);
      last_origins_[k] = origins_.data()[i];
      last_offsets_[k] = of.offsets(i);
    }
  }

  PaddedPoints poles() const {
    return {{of_.edges.data(), nullptr, of_.size()}, {last_poles_.data(), nullptr, leaf_points}};
  }
  PaddedPoints roots() const {
    return {{origins_.data(), of_.offsets.data(), of_.size()},
            {last_origins_.data(), last_offsets_.data(), leaf_points}};
  }

 private:
  const Interlacing& of_;
  Scratch origins_;
  std::array<double, leaf_points> last_poles_;
  std::array<double, leaf_points> last_origins_;
  std::array<double, leaf_points> last_offsets_;
};

}  // namespace hsdc::secular
