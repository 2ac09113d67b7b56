// Cross approximation in blocks: Gaussian elimination that reads only its pivot rows and columns.
#pragma once

#include "hsdc/lowrank/leads.hpp"
#include "hsdc/lowrank/truncate.hpp"

namespace hsdc::detail {

template <class S>
struct LowerFactor {
  Matrix<S> l;   ///< a basis with entries up to about 1; l(rows, :) is unit lower triangular
  Indices rows;  ///< the pivots
};

/// LU with partial pivoting of the columns of `a` that are independent by more than `floor`. The
/// largest column always counts, unless it is zero.
template <class S>
LowerFactor<S> find_pivots(Matrix<S> a, double floor) {
  constexpr double gram_resolution = 1e-6;
  const double scale = largest_part(a);
  if (!std::isfinite(scale))
    throw NumericalError("a block has overflowed or holds non-finite entries");
  if (scale == 0) return {};
  a *= 1 / scale;
  Matrix<S> gram = upper_gram(a);
  const double largest = std::sqrt(gram.diagonal().real().maxCoeff());
  auto [r, columns] = pivoted_cholesky(
      std::move(gram), std::clamp(floor / scale, gram_resolution * largest, largest / 2));
  const Index rank = r.rows();
  columns.resize(rank);

  Matrix<S> packed = take_cols(a, columns);
  Indices order = factor_lu(packed);
  for (Index j = 0; j < rank; ++j) {
    packed.col(j).head(j).setZero();
    packed(j, j) = 1;
  }
  Indices place(order.size());
  for (Index i = 0; i < length(order); ++i) place[order[i]] = i;
  order.resize(rank);
  return {take_rows(packed, place), std::move(order)};
}

/// Approximates a block B by u vᴴ, from one row and one column for each unit of rank and from
/// samples of the error E = B − u vᴴ.
///
/// Samples that show too much error choose the pivots, until they show none. That biases them, so
/// fresh ones follow, twice as many each time, until a whole round passes. A block is read whole
/// once its samples have cost as much, or if it is small and partly zero.
template <class S>
class CrossApproximation {
 public:
  CrossApproximation(Sampler<S>& block, double threshold, Index max_rank)
      : block_(block),
        threshold_(threshold),
        max_rank_(max_rank),
        factors_{Matrix<S>(block.size(0), 0), Matrix<S>(block.size(1), 0)},
        leads_{Leads(block.size(0)), Leads(block.size(1))} {}

  /// u vᴴ within about the threshold, given the block's survey. Its rank is not the least.
  LowRank<S> run(std::vector<Sample<S>> samples) {
    if (samples.size() == 1) return compress(samples[0]);
    absorb(std::move(samples));
    if (block_.size(0) * block_.size(1) <= affordable(Sampler<S>::survey_lines) &&
        has_gaps({index_range(0, block_.size(0)), index_range(0, block_.size(1))})) {
      return compress(block_.whole());
    }
    for (Index checked = 0, count = first_check; rank() > checked; count *= 2) {
      checked = rank();
      absorb_surroundings();
      count = std::clamp(count, rank() / 8, first_check + 2 * rank());
      if (block_.is_exhausted()) return compress(block_.whole());
      absorb(fresh_samples(count));
    }
    LowRank<S> found{std::move(factors_[0]), std::move(factors_[1])};
    if (found.rank() <= max_rank_) return found;
    return compress(Sum<S>(found.rows(), found.cols()).add(found.u, found.v), threshold_ / 2,
                    max_rank_);
  }

 private:
  /// Lines of each kind in the first round after the survey.
  static constexpr Index first_check = 12;
  /// Pivots are taken until the samples are this far inside their bound, so that fresh ones pass.
  static constexpr double margin = 2;
  /// The surroundings of a pivot reach at most this far, and are read this many lines at a time.
  static constexpr Index longest_reach = 256;
  static constexpr Index surrounding_lines = 128;

  Index rank() const { return factors_[0].cols(); }

  /// The entries that a search for isolated ones may read: a few times a survey and `crosses`.
  Index affordable(Index crosses) const {
    return 8 * (crosses + Sampler<S>::survey_lines) * (block_.size(0) + block_.size(1));
  }

  bool has_gaps(const std::array<Indices, 2>& places) const {
    return leads_[0].has_gaps(places[0]) || leads_[1].has_gaps(places[1]);
  }

  [[noreturn]] void refuse() const {
    const Index row = block_.origin(0);
    const Index col = block_.origin(1);
    throw NumericalError(message("the block of rows ", row, ":", row + block_.size(0),
                                 " and columns ", col, ":", col + block_.size(1),
                                 " does not compress to rank ", max_rank_,
                                 "; sort the points, loosen tol or raise max_rank"));
  }

  LowRank<S> compress(const Sum<S>& sum, double threshold, Index expected_rank) const {
    LowRank<S> found = truncate(sum, threshold, expected_rank);
    if (found.rank() > max_rank_) refuse();
    return found;
  }

  LowRank<S> compress(const Sample<S>& whole) const {
    const Operand<S> b = whole.side == 0 ? operand(whole.values) : adjoint(whole.values);
    return compress(Sum<S>(b.rows, b.cols).add_dense(b), threshold_, std::max(rank(), Index{8}));
  }

  /// Lines from all over the block, and lines where the factors are large.
  std::vector<Sample<S>> fresh_samples(Index count) {
    const double weight =
        std::max(2 * static_cast<double>(rank()) / static_cast<double>(count), 1.0);
    std::vector<Sample<S>> samples;
    for (const int side : {0, 1}) {
      samples.push_back(block_.spread(side, count));
      samples.push_back(
          block_.read_lines(side, leads_[1 - side].draw(count, block_.random()), weight));
    }
    return samples;
  }

  /// A kernel of short range leaves entries that show in no other row or column. Points that are
  /// near in the order are near in space, so such entries lie in rows and columns near the pivots.
  /// This reads where those meet, each entry once.
  void absorb_surroundings() {
    std::array<Indices, 2> near;
    for (Index reach = longest_reach; reach > 0; reach /= 2) {
      near = {leads_[0].near_pivots(reach), leads_[1].near_pivots(reach)};
      if (length(near[0]) * length(near[1]) <= affordable(rank())) break;
    }
    if (!has_gaps(near)) return;
    for (const int side : {1, 0}) {
      const Indices along = leads_[side].visited();
      const Indices lines = leads_[1 - side].visit(near[1 - side]);
      const double parts = std::ceil(static_cast<double>(lines.size()) / surrounding_lines);
      for (Index i = 0; i < length(lines) && !along.empty(); i += surrounding_lines) {
        if (block_.is_exhausted()) return;
        const Index end = std::min(i + surrounding_lines, length(lines));
        absorb({block_.read(side, {lines.begin() + i, lines.begin() + end}, along, parts)});
      }
    }
  }

  /// Takes the columns of u vᴴ from the `first` on out of a sample.
  void subtract(Sample<S>& sample, Index first = 0) const {
    const Index count = rank() - first;
    if (count == 0) return;
    const auto columns = Eigen::seqN(first, count);
    const Matrix<S> across = factors_[1 - sample.side](sample.lines, columns);
    const Matrix<S>& factor = factors_[sample.side];
    if (length(sample.along) == factor.rows()) {
      multiply_add(sample.values, -1, factor.rightCols(count), adjoint(across));
    } else {
      multiply_add(sample.values, -1, Matrix<S>(factor(sample.along, columns)), adjoint(across));
    }
  }

  /// Raises the rank until it explains these samples of B, or the block is better read whole.
  void absorb(std::vector<Sample<S>> samples) {
    std::vector<double> allowed;
    for (Sample<S>& sample : samples) {
      // Rounding in the entries adds up over a large block, and no rank can remove it.
      const double rounding = machine_epsilon * safe_norm(sample.values);
      rounding_ = std::max(rounding_, rounding);
      allowed.push_back(std::max(threshold_ / 2 / std::sqrt(sample.weight), 64 * rounding));
      subtract(sample);
    }
    const Index before = rank();
    while (rank() == before || !block_.is_exhausted()) {
      const double share = rank() == before ? 1 : 1 / margin;
      Index worst = -1;
      double excess = share;
      for (Index i = 0; i < length(samples); ++i) {
        allowed[i] = std::max(allowed[i], 4 * rounding_);
        const double error = safe_norm(samples[i].values);
        if (error > excess * allowed[i]) std::tie(worst, excess) = std::pair(i, error / allowed[i]);
      }
      if (worst < 0) break;
      const Index first = rank();
      eliminate(samples[worst], allowed[worst] / margin);
      if (rank() == first) samples[worst].values.setZero();  // its error was only rounding
      if (rank() / 2 - first_check > max_rank_) refuse();
      for (Sample<S>& sample : samples) subtract(sample, first);
    }
  }

  /// One step. The sample names lines J that cross its own, and LU of E(:, J) gives L and the
  /// pivots I. Then E ← E − L L(I, :)⁻¹ E(I, :), or the same for Eᴴ.
  void eliminate(const Sample<S>& sample, double allowed) {
    const int side = 1 - sample.side;
    const auto shared_by = [&](Index count) { return allowed / 2 / std::sqrt(count); };
    Indices lines = find_pivots(sample.values, shared_by(length(sample.lines))).rows;
    for (Index& line : lines) line = sample.along[line];
    Sample<S> panel = block_.read_lines(side, lines);
    subtract(panel);
    const auto [l, pivots] = find_pivots(std::move(panel.values), shared_by(sample.values.rows()));
    if (pivots.empty()) return;

    Sample<S> cross = block_.read_lines(1 - side, pivots);
    subtract(cross);
    const Matrix<S> triangle = take_rows(l, pivots).adjoint();
    solve_triangular(Side::right, Triangle::upper, operand(triangle), cross.values);
    append(side, l, pivots);
    append(1 - side, cross.values, lines);
  }

  void append(int side, const Matrix<S>& more, const Indices& pivots) {
    Matrix<S>& factor = factors_[side];
    factor.conservativeResize(Eigen::NoChange, factor.cols() + more.cols());
    factor.rightCols(more.cols()) = more;
    leads_[side].add(more, pivots);
  }

  Sampler<S>& block_;
  double threshold_;
  Index max_rank_;
  double rounding_ = 0;               ///< of the largest sample so far
  std::array<Matrix<S>, 2> factors_;  ///< u and v
  std::array<Leads, 2> leads_;
};

}  // namespace hsdc::detail
