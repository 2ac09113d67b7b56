// Odd rational functions with imaginary poles: the form of every approximation to the sign.
#pragma once

#include "hsdc/core/types.hpp"

namespace hsdc {

/// f(x) = slope · x + Σⱼ wⱼ x / (x² + σⱼ²) = slope · x + Σⱼ wⱼ Re 1 / (x − iσⱼ)
struct OddRational {
  double slope = 0;
  RealVector poles;    ///< σⱼ > 0
  RealVector weights;  ///< wⱼ

  Index size() const { return poles.size(); }

  double operator()(double x) const {
    return x * (slope + (weights.array() / (x * x + poles.array().square())).sum());
  }
};

}  // namespace hsdc
