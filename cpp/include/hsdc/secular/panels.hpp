// The vectorised loops of substitution. A panel holds a few eigenvectors as its rows.
#pragma once

#include <span>

#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// The eigenvectors in a panel: two strips of the small products, and few enough to stay in cache.
inline constexpr Size panel_columns = 48;

struct PanelKernels {
  /// c(i, j) ← c(i, j) / (valuesᵢ − polesⱼ), where `height` is a multiple of `lanes`. The quotients
  /// are also subtracted from `sums`, unless that is null.
  void (*divide)(double* c, Size height, const double* values, std::span<const double> poles,
                 double* sums);
  /// columns[i][r] ← scales[r] · panel(i, slots[r]) for a real panel. Null columns are left out.
  void (*unpack)(const double* panel, std::span<const Position> slots, const double* scales,
                 double* const* columns);
};

/// The sets that this CPU can run, fastest first.
std::span<const PanelKernels> available_panel_kernels();

}  // namespace hsdc::secular
