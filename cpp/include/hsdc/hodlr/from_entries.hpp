// Construction from a function that returns entries, by checked cross approximation.
#pragma once

#include "hsdc/hodlr/assemble.hpp"
#include "hsdc/lowrank/cross.hpp"

namespace hsdc {

namespace detail {

/// Both off-diagonal blocks of a node. If the lower one is the adjoint of the upper one all over
/// their surveys, then one approximation serves both.
template <class S>
std::array<LowRank<S>, 2> cross_pair(Sampler<S> upper, Sampler<S> lower, double threshold,
                                     Index max_rank) {
  const auto agree = [&](const Sample<S>& a, const Sample<S>& b) {
    return safe_norm(a.values - b.values) <=
           std::max(threshold / 4 / std::sqrt(a.weight), 4 * machine_epsilon * safe_norm(a.values));
  };
  const bool is_facing = upper.size(0) == lower.size(1) && upper.size(1) == lower.size(0);
  std::vector<Sample<S>> above = upper.survey();
  std::vector<Sample<S>> below = is_facing ? lower.facing(above) : lower.survey();
  const bool is_mirrored = is_facing && std::ranges::equal(above, below, agree);

  LowRank<S> first = CrossApproximation<S>(upper, threshold, max_rank).run(std::move(above));
  LowRank<S> second = is_mirrored
                          ? LowRank<S>{first.v, first.u}
                          : CrossApproximation<S>(lower, threshold, max_rank).run(std::move(below));
  return {std::move(first), std::move(second)};
}

/// The matrix within about the threshold in each block, at ranks that are yet to be truncated.
template <class S>
Hodlr<S> from_crosses(const EntryFunction<S>& entries, const Partition& partition, double threshold,
                      Index max_rank, Index row = 0, Index col = 0) {
  if (partition.is_leaf()) {
    if (partition.rows * partition.cols == 0) {
      return Hodlr<S>::leaf(Matrix<S>(partition.rows, partition.cols));
    }
    return Hodlr<S>::leaf(
        entries(index_range(row, row + partition.rows), index_range(col, col + partition.cols)));
  }
  const auto& parts = partition.children;
  const std::array rows{row, row + parts[0].rows};
  const std::array cols{col, col + parts[0].cols};
  const auto block = [&](int i) {
    return Sampler<S>(entries, {rows[i], cols[1 - i]}, {parts[i].rows, parts[1 - i].cols});
  };
  std::array<LowRank<S>, 2> off;
  std::array<Hodlr<S>, 2> children;
  parallel([&] { off = cross_pair(block(0), block(1), threshold, max_rank); },
           [&] {
             parallel_for(0, 2, [&](Index i) {
               children[i] = from_crosses(entries, parts[i], threshold, max_rank, rows[i], cols[i]);
             });
           });
  return Hodlr<S>::join(std::move(children[0]), std::move(children[1]), std::move(off[0]),
                        std::move(off[1]));
}

}  // namespace detail

/// The matrix of `entries` from O(k n log n) of them. Throws NumericalError for a block that needs
/// more than `max_rank`. A lone entry far from every sampled row, column and corner can be missed.
template <class S>
Hodlr<S> from_entries(const EntryFunction<S>& entries, const Partition& partition, double threshold,
                      Index max_rank) {
  const Hodlr<S> crosses = detail::from_crosses(entries, partition, threshold, max_rank);
  return repartition(view(crosses), partition, threshold / 2);
}

}  // namespace hsdc
