// Construction from a function that returns entries, by checked cross approximation.
#pragma once

#include <functional>
#include <set>

#include "hsdc/hodlr/assemble.hpp"

namespace hsdc {

/// Returns A(rows, cols).
template <class S>
using EntryFunction = std::function<Matrix<S>(const Indices& rows, const Indices& cols)>;

namespace detail {

/// Approximates one block from some of its rows and columns.
///
/// Sampled rows give a basis v of the row space. Interpolation at the columns where v is best
/// conditioned gives u. The result is then checked on fresh rows, fresh columns and both corners,
/// and the rows that fail join the sample.
template <class S>
class CrossApproximation {
 public:
  /// Blocks up to this size are read whole, and so is this much of a larger block's corners.
  static constexpr Index corner = 256;

  CrossApproximation(const EntryFunction<S>& entries, Index row, Index col, Index rows, Index cols)
      : entries_(entries),
        row_(row),
        col_(col),
        rows_(rows),
        cols_(cols),
        random_(row * 31 + col) {}

  LowRank<S> run(double threshold, Index max_rank) {
    std::set<Index> sample = draw(rows_, checks);
    while (std::min(rows_, cols_) > std::max(corner, 2 * length(sample))) {
      LowRank<S> block = interpolate({sample.begin(), sample.end()}, threshold);
      if (block.rank() > max_rank) refuse(max_rank);
      const std::set<Index> failed = failing_rows(block, threshold, length(sample));
      if (failed.empty()) {
        return truncate(Sum<S>(rows_, cols_).add(block.u, block.v), threshold / 2, block.rank());
      }
      sample.insert(failed.begin(), failed.end());
      sample.merge(draw(rows_, checks / 4 + length(sample) / 4));
      if (length(sample) > 4 * max_rank) refuse(max_rank);
    }
    const Matrix<S> whole = read(index_range(0, rows_), index_range(0, cols_));
    LowRank<S> block = truncate(Sum<S>(rows_, cols_).add_dense(whole), threshold, 16);
    if (block.rank() > max_rank) refuse(max_rank);
    return block;
  }

 private:
  static constexpr Index checks = 24;

  [[noreturn]] void refuse(Index max_rank) const {
    throw NumericalError(message("the block of rows ", row_, ":", row_ + rows_, " and columns ",
                                 col_, ":", col_ + cols_, " does not compress to rank ", max_rank,
                                 "; sort the points, loosen tol or raise max_rank"));
  }

  Matrix<S> read(Indices rows, Indices cols) const {
    if (rows.empty() || cols.empty()) return Matrix<S>(rows.size(), cols.size());
    checkpoint();
    for (Index& i : rows) i += row_;
    for (Index& j : cols) j += col_;
    return entries_(rows, cols);
  }

  /// A third uniformly, and a third crowding towards each end, where kernels vary fastest.
  std::set<Index> draw(Index size, Index count) {
    std::set<Index> drawn;
    for (Index i = 0; i < count && size > 0; ++i) {
      const double t = std::abs(random_.uniform());
      const auto range = static_cast<double>(size);
      const auto at = static_cast<Index>(i % 3 == 0 ? t * range : std::pow(range, t) - 1);
      drawn.insert(std::clamp(i % 3 == 2 ? size - 1 - at : at, Index{0}, size - 1));
    }
    return drawn;
  }

  LowRank<S> interpolate(const Indices& sample, double threshold) const {
    const Matrix<S> rows = read(sample, index_range(0, cols_));
    // Each sampled row stands for many, and interpolation magnifies what is dropped.
    const double share = std::sqrt(static_cast<double>(rows.rows()) / static_cast<double>(rows_));
    Matrix<S> v =
        truncate(Sum<S>(rows.rows(), cols_).add_dense(rows), threshold * share / 32, rows.rows()).v;
    Matrix<S> packed = v;
    Indices pivots = factor_lu(packed);
    pivots.resize(v.cols());
    const Matrix<S> weights = inverse(take_rows(v, pivots));
    return {product(read(index_range(0, rows_), pivots), adjoint(weights)), std::move(v)};
  }

  /// Up to about `most` rows on which `block` is wrong; none if it passes every check.
  std::set<Index> failing_rows(const LowRank<S>& block, double threshold, Index most) {
    std::set<Index> failed;
    const auto check = [&](const Indices& rows, const Indices& cols, double weight) {
      Matrix<S> error = read(rows, cols);
      // Rounding in the entries adds up over a large block, and no rank can remove it.
      const double noise = 64 * machine_epsilon * error.stableNorm();
      multiply_add(error, -1, take_rows(block.u, rows), adjoint(take_rows(block.v, cols)));
      const double allowed = std::max(threshold / 2 / std::sqrt(weight), noise);
      if (error.stableNorm() <= allowed) return;
      RealVector norms = (error / allowed).rowwise().norm();
      const double small = norms.norm() / std::sqrt(static_cast<double>(norms.size())) / 2;
      // Mostly the worst rows, but spread out, since neighbours tend to fail alike.
      std::vector<std::pair<double, Index>> ranked;
      for (Index i = 0; i < norms.size(); ++i) {
        if (norms(i) >= small) ranked.emplace_back(std::abs(random_.uniform()) / norms(i), rows[i]);
      }
      std::sort(ranked.begin(), ranked.end());
      for (Index i = 0; i < std::min(most / 2, length(ranked)); ++i)
        failed.insert(ranked[i].second);
    };
    const auto fresh = [&](Index size) {
      const std::set<Index> drawn = draw(size, checks);
      return Indices(drawn.begin(), drawn.end());
    };
    const auto stands_for = [](Index size) { return static_cast<double>(size) / checks; };
    check(fresh(rows_), index_range(0, cols_), stands_for(rows_));
    check(index_range(0, rows_), fresh(cols_), stands_for(cols_));
    if (failed.empty()) {
      check(index_range(rows_ - corner, rows_), index_range(0, corner), 1);
      check(index_range(0, corner), index_range(cols_ - corner, cols_), 1);
    }
    return failed;
  }

  const EntryFunction<S>& entries_;
  Index row_;
  Index col_;
  Index rows_;
  Index cols_;
  Random random_;
};

template <class S>
Hodlr<S> from_entries(const EntryFunction<S>& entries, const Partition& partition, Index row,
                      Index col, double threshold, Index max_rank) {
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
  return build_node<S>(
      Fill::all,
      [&](int i) { return from_entries(entries, parts[i], rows[i], cols[i], threshold, max_rank); },
      [&](int i) {
        return CrossApproximation<S>(entries, rows[i], cols[1 - i], parts[i].rows,
                                     parts[1 - i].cols)
            .run(threshold, max_rank);
      });
}

}  // namespace detail

/// The matrix of `entries` from O(k n log n) of them. Throws NumericalError for a block that needs
/// more than `max_rank`. A lone entry far from every sampled row, column and corner can be missed.
template <class S>
Hodlr<S> from_entries(const EntryFunction<S>& entries, const Partition& partition, double threshold,
                      Index max_rank) {
  return detail::from_entries(entries, partition, 0, 0, threshold, max_rank);
}

}  // namespace hsdc
