// The vectorised loops of substitution. A panel holds a few eigenvectors as its rows.
#pragma once

#include <span>

#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// The eigenvectors in a panel: two strips of the small products, and few enough to stay in cache.
inline constexpr Size panel_columns = 48;

/// c(i, j) ← c(i, j) / (valuesᵢ − polesⱼ), where `height` is a multiple of `panel_columns`.
struct Quotients {
  double* c;
  Size height;
  const double* values;
  std::span<const double> poles;
  double* sums = nullptr;  ///< from which they are also subtracted
  /// If there are links, c starts as the product of these, of height × links and links × poles.
  Size links = 0;
  const double* boundary = nullptr;
  const double* couplings = nullptr;
};

struct PanelKernels {
  void (*divide)(const Quotients& job);
  /// to ← (k − m · values) · from, entry by entry for one real column of a panel; or to += that.
  void (*weigh)(const double* from, double k, double m, const double* values, bool add, double* to);
  /// columns[i][r] ← scales[r] · panel(i, slots[r]) for a real panel. Null columns are left out.
  void (*unpack)(const double* panel, std::span<const Position> slots, const double* scales,
                 double* const* columns);
};

/// The sets that this CPU can run, fastest first.
std::span<const PanelKernels> available_panel_kernels();

}  // namespace hsdc::secular
