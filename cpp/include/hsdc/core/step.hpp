// What a caller is told about each step of a solve.
#pragma once

#include <cmath>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc {

/// An amount of error: allowed, aimed at or measured.
struct Errors {
  double residual = 0;       ///< ‖A Q − Q diag(A₋, A₊)‖₂
  double orthogonality = 0;  ///< ‖Qᴴ Q − I‖₂

  Errors operator*(double factor) const { return {residual * factor, orthogonality * factor}; }
  Errors operator-(const Errors& other) const {
    return {residual - other.residual, orthogonality - other.orthogonality};
  }
};

enum class StepKind : char {
  divide,   ///< the spectrum was split at a shift
  split,    ///< the rows were split at a negligible coupling
  cluster,  ///< the block was diagonal to within the tolerance
  dense,    ///< a dense solver took the block
  merge,    ///< the secular engine joined two blocks
};

/// Seconds spent in each phase of a divide step.
struct Phases {
  double shift = 0;
  double sign = 0;
  double basis = 0;
  double project = 0;
  double check = 0;
};

/// The record of one node of the recursion.
struct Step {
  StepKind kind = StepKind::dense;
  int depth = 0;
  Index first = 0;  ///< its first column in the tree of factors
  Index size = 0;
  Index lower_size = 0;
  double shift = 0;
  double gap = 0;  ///< l₀, the shift's distance from the spectrum over ‖A − μI‖
  int iterations = 0;
  Index matrix_rank = 0;
  Index projector_rank = 0;
  Index columns_completed = 0;
  double condition = 0;  ///< of the selected columns of the projectors
  int retries = 0;
  Index deflated = 0;
  Errors errors{};
  double time = 0;
  Phases phases{};
};

/// Takes the results for a matrix of norm `norm` to those for 2^exponent times it, and makes the
/// residuals relative.
inline void unscale(RealVector& values, std::vector<Step>& steps, int exponent, double norm) {
  for (double& value : values) {
    const double unscaled = std::ldexp(value, exponent);
    if (std::isinf(unscaled) != std::isinf(value)) throw NumericalError("an eigenvalue overflows");
    value = unscaled;
  }
  for (Step& step : steps) {
    step.shift = std::ldexp(step.shift, exponent);
    if (norm > 0) step.errors.residual /= norm;
  }
}

}  // namespace hsdc
