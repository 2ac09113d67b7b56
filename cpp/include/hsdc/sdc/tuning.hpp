// Default sizes of leaves and of the blocks that LAPACK solves.
#pragma once

#include <algorithm>

#include "hsdc/sdc/settings.hpp"

namespace hsdc::sdc {

/// `rank` is the bandwidth, or the off-diagonal rank of a HODLR input.
inline Index default_leaf_size(Index rank, const Settings& settings) {
  if (!settings.adaptive) return rank <= 1 ? 250 : 500;
  // Work in the leaves grows with their size, and work in truncation with the number of levels.
  return std::clamp(64 + 32 * rank, Index{96}, Index{512});
}

/// The size up to which LAPACK is faster than a divide step followed by LAPACK on both halves.
inline Index default_n_stop(Index rank, const Settings& settings) {
  if (!settings.adaptive) return rank <= 1 ? 3250 : (rank == 2 ? 1750 : 2500);
  return std::clamp(700 + 200 * rank, Index{900}, Index{4000});
}

}  // namespace hsdc::sdc
