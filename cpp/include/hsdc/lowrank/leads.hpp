// What one factor of a cross approximation tells about where its error may remain.
#pragma once

#include "hsdc/lowrank/sampler.hpp"

namespace hsdc::detail {

/// A record of the rows of u or of v, which stand for the rows or the columns of the block.
class Leads {
 public:
  explicit Leads(Index size) : weights_(RealVector::Zero(size)), spent_(size), visited_(size) {}

  /// Records more columns of the factor, and the pivots that gave them.
  template <class S>
  void add(const Matrix<S>& columns, const Indices& pivots) {
    for (Index j = 0; j < columns.cols(); ++j) {
      const double norm = safe_norm(columns.col(j));
      if (std::isnormal(norm)) weights_ += (columns.col(j) * (1 / norm)).cwiseAbs2();
    }
    for (const Index pivot : pivots) spent_[pivot] = true;
    pivots_.insert(pivots_.end(), pivots.begin(), pivots.end());
    std::ranges::sort(pivots_);
  }

  /// Up to `count` rows that are neither pivots nor drawn before. Those with more weight in the
  /// factor are likelier, such as the points along the border between two clusters.
  Indices draw(Index count, Random& random) {
    std::vector<std::pair<double, Index>> keys;
    for (Index i = 0; i < weights_.size(); ++i) {
      if (spent_[i] || weights_(i) <= negligible) continue;
      keys.emplace_back(std::abs(random.uniform()) / weights_(i), i);
    }
    Indices drawn(std::min(count, length(keys)));
    std::ranges::partial_sort(keys, keys.begin() + length(drawn));
    for (Index i = 0; i < length(drawn); ++i) drawn[i] = keys[i].second;
    for (const Index row : drawn) spent_[row] = true;
    std::ranges::sort(drawn);
    return drawn;
  }

  /// The rows at most `reach` from a pivot, in order.
  Indices near_pivots(Index reach) const {
    Indices near;
    for (const Index pivot : pivots_) {
      const Index begin = std::max(pivot - reach, near.empty() ? 0 : near.back() + 1);
      for (Index i = begin; i <= std::min(pivot + reach, weights_.size() - 1); ++i) {
        near.push_back(i);
      }
    }
    return near;
  }

  /// Whether the factor vanishes on a fair share of these rows, as for a kernel of short range.
  bool has_gaps(const Indices& rows) const {
    const auto gaps =
        std::ranges::count_if(rows, [&](Index i) { return weights_(i) <= negligible; });
    return 16 * gaps > length(rows);
  }

  /// Marks `rows` as visited, and returns those that were not.
  Indices visit(Indices rows) {
    std::erase_if(rows, [&](Index i) { return static_cast<bool>(visited_[i]); });
    for (const Index i : rows) visited_[i] = true;
    return rows;
  }

  Indices visited() const {
    Indices rows = index_range(0, weights_.size());
    std::erase_if(rows, [&](Index i) { return !visited_[i]; });
    return rows;
  }

 private:
  static constexpr double negligible = machine_epsilon * machine_epsilon;

  RealVector weights_;  ///< squared norms of the rows, with each column scaled to norm 1
  Indices pivots_;      ///< in order
  std::vector<bool> spent_;
  std::vector<bool> visited_;
};

}  // namespace hsdc::detail
