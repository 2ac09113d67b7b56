// What all products with one Cauchy matrix share.
#pragma once

#include "boxes.hpp"
#include "extent.hpp"

namespace hsdc::secular {

struct CauchyPlan {
  /// Whether the kernels take rows as they are, only when scaled to entries near 1, or not at all.
  enum class Range : char { narrow, scaled, wide };

  Boxes boxes;
  Range range = Range::narrow;

  CauchyPlan(const Cauchy& c, Boxes its_boxes) : boxes(std::move(its_boxes)) {
    if (!c.bordered || c.size() == 1) return;
    const Extent extent(c.interlacing, c.z, c.stiff);
    if (!extent.is_narrow()) range = extent.fits(1) ? Range::scaled : Range::wide;
  }
};

}  // namespace hsdc::secular
