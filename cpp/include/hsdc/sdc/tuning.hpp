// Default sizes of leaves and of the blocks that are solved densely. In each function, `rank` is
// the bandwidth of a band, or else the off-diagonal rank.
#pragma once

#include <algorithm>

#include "hsdc/sdc/settings.hpp"

namespace hsdc::sdc {

/// The typical rank of the subproblems of a band without gaps.
inline Index subproblem_rank(Index bandwidth) { return 14 + 7 * bandwidth; }

/// For HODLR matrices. Work in the leaves grows with their size, and work in truncation with the
/// number of levels. Halving gives leaves between half this size and all of it.
inline Index default_leaf_size(Index rank, bool is_band, const Settings& settings) {
  if (settings.leaf_size > 0) return settings.leaf_size;
  if (!settings.adaptive) return rank <= 1 ? 250 : 500;
  return std::min(50 + (is_band ? subproblem_rank(rank) : rank), Index{512});
}

inline Index paper_n_stop(Index rank) {
  if (rank == 2) return 1750;
  return rank <= 1 ? 3250 : 2500;
}

/// The caller's n_stop, or else the size up to which a dense solver is faster than a divide step
/// followed by it on both halves. It is chosen for each block. A LAPACK call cannot be interrupted,
/// so the size has a cap.
inline Index n_stop(Index rank, bool is_band, const Settings& settings) {
  if (settings.n_stop > 0) return settings.n_stop;
  return std::min(is_band ? 500 + 70 * rank : 400 + 15 * rank, Index{1800} + 4 * rank);
}

}  // namespace hsdc::sdc
