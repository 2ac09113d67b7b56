// Sums of chains, in O(k² n). They join runs of links on the way.
#pragma once

#include "hsdc/chain/runs.hpp"
#include "hsdc/core/random.hpp"
#include "hsdc/lowrank/range.hpp"

namespace hsdc {
namespace detail {

/// The products of what lies to the right of each cut with random vectors, in each term's basis.
/// One sweep from the right serves all cuts.
template <class S>
class ChainSamples {
 public:
  /// Opens the links.
  ChainSamples(Runs<S>& runs, Index count)
      : runs_(runs), samples_(runs.size(), std::vector<Matrix<S>>(runs.terms())), count_(count) {
    const Index last = runs.size() - 1;
    pipeline(
        runs.size(), [&](Index i) { runs.open(last - i); },
        [&](Index i) { draw(last - i, count, i < last); });
  }

  /// Some samples behind a run. Runs must be asked for from left to right.
  auto behind(Index t, Index run, Index first, Index count) {
    if (first + count > count_) {
      const Index extra = first + count - count_ + count_ / 6;
      count_ += extra;
      for (Index i = runs_.size() - 1; i >= run; --i) draw(i, extra, i > run);
    }
    return samples_[run][t].middleCols(first, count);
  }

  void release(Index run) { samples_[run].clear(); }

 private:
  /// Takes the last `extra` samples from behind a run to before it, if they are `needed` there.
  void draw(Index run, Index extra, bool needed) {
    checkpoint();
    const Matrix<S> x = random_.matrix<S>(needed ? runs_.rows(run) : 0, extra);
    parallel_for(0, runs_.terms(), [&](Index t) {
      if (run + 1 == runs_.size()) samples_[run][t].setZero(runs_.out(t, run), count_);
      if (!needed) return;
      Matrix<S>& before = samples_[run - 1][t];
      before.conservativeResize(runs_.in(t, run), count_);
      runs_.gather(t, run, samples_[run][t].rightCols(extra), x, before.rightCols(extra));
    });
  }

  Runs<S>& runs_;
  std::vector<std::vector<Matrix<S>>> samples_;
  Index count_;
  Random random_{5};
};

/// A link whose [pass; left] is an orthonormal basis from the range finder.
template <class S>
struct RangeLink {
  Matrix<S> diagonal;
  Matrix<S> basis;
  Matrix<S> right;
};

/// The sum, with ranks a little above the least.
template <class S>
std::vector<RangeLink<S>> sum_on_ranges(Runs<S> runs, double threshold, Index expected_rank) {
  // Before they are trimmed, the ranks are some way above those of the result.
  ChainSamples<S> samples(runs, expected_rank * 9 / 8 + 4 * confirming_samples);
  std::vector<RangeLink<S>> links(runs.size());
  // The adjoints of the rows so far in each term's basis: on the sum's basis, then with a run more.
  std::vector<Scratch<S>> carried(runs.terms());
  std::vector<Scratch<S>> stacked(runs.terms());
  Scratch<S> columns;
  const auto add_link = [&](Index i) {
    const Index in = (*carried[0]).cols();
    const Index rows = runs.rows(i);
    Strided<S> column = columns.resize(in + rows, rows);
    column.setZero();
    Index rank_bound = 0;
    for (Index t = 0; t < runs.terms(); ++t) {
      rank_bound += runs.out(t, i);
      if (i == 0) carried[t].resize(runs.in(t, i), 0);
      runs.spread(t, i, *carried[t], stacked[t].resize(runs.out(t, i), in + rows), column);
    }
    const auto sample = [&](Index first, View<S> y) {
      for (Index t = 0; t < runs.terms(); ++t) {
        multiply_add(y, 1, adjoint(*stacked[t]), samples.behind(t, i, first, y.cols()));
      }
    };
    // Ranks change slowly along a chain, except that they rise steeply at its start.
    const Index expected = i < 2 ? expected_rank : std::max(in - confirming_samples - 1, Index{0});
    links[i] = {operand(column.bottomRows(rows)).copy(),
                find_range<S>(in + rows, rank_bound, sample, threshold, expected),
                adjoint(column.topRows(in)).copy()};
    fill_lower(links[i].diagonal);
    samples.release(i);
    parallel_for(0, runs.terms(),
                 [&](Index t) { carried[t].product(*stacked[t], links[i].basis); });
  };
  pipeline(runs.size(), [&](Index i) { runs.finish(i); }, add_link);
  return links;
}

/// Cuts the result of `sum_on_ranges` to nearly the least ranks, from right to left.
template <class S>
Chain<S> trimmed(std::vector<RangeLink<S>> ranges, double threshold) {
  Chain<S> a{std::vector<Link<S>>(ranges.size())};
  const Index last = ranges.back().basis.cols();
  Matrix<S> weights = Matrix<S>::Identity(last, last);
  for (Index i = length(ranges) - 1; i >= 0; --i) {
    checkpoint();
    RangeLink<S> link = std::move(ranges[i]);
    const Index rows = link.right.rows();
    const Index in = link.right.cols();
    const Index out = weights.cols();
    Matrix<S> left = product(link.basis.bottomRows(rows), weights);
    Matrix<S> w(rows + out, in);
    assign(w.topRows(rows), link.right);
    multiply_add(w.bottomRows(out), 1, adjoint(weights), adjoint(link.basis.topRows(in)), 0);
    LowRank<S> cut = reveal_rank(std::move(w), threshold);
    weights = std::move(cut.u);
    a.links[i] = {std::move(link.diagonal), std::move(left), adjoint(cut.v.bottomRows(out)).copy(),
                  operand(cut.v.topRows(rows)).copy()};
  }
  return a;
}

}  // namespace detail

/// The sum, with an error of about `threshold` at each cut. `expected_rank` affects only the time.
/// Links are joined to about `rows` rows, and in each one [right; passᴴ] has orthonormal columns.
template <class S>
Chain<S> sum(Terms<S> terms, double threshold, Index expected_rank, Index rows = 0) {
  return detail::trimmed(
      detail::sum_on_ranges<S>({std::move(terms), rows}, threshold, expected_rank), threshold);
}

template <class S>
Chain<S> sum(std::vector<Chain<S>> terms, double threshold, Index expected_rank, Index rows = 0) {
  return sum(as_terms(std::move(terms)), threshold, expected_rank, rows);
}

/// The sum with no truncation, so that its ranks are the sums of the terms'.
template <class S>
Chain<S> exact_sum(Terms<S> terms, Index rows = 0) {
  detail::Runs<S> runs(std::move(terms), rows);
  for (Index i = runs.size() - 1; i >= 0; --i) runs.open(i);
  Chain<S> total;
  const auto add_link = [&](Index i) {
    const Index m = runs.rows(i);
    Index in = 0;
    Index out = 0;
    for (Index t = 0; t < runs.terms(); ++t) {
      in += runs.in(t, i);
      out += runs.out(t, i);
    }
    Link<S> link{Matrix<S>::Zero(m, m), Matrix<S>(m, out), Matrix<S>::Zero(in, out),
                 Matrix<S>(m, in)};
    for (Index t = 0, row = 0, col = 0; t < runs.terms(); ++t) {
      const Index k = runs.in(t, i);
      Matrix<S> behind(runs.out(t, i), k + m);
      Matrix<S> column = Matrix<S>::Zero(k + m, m);
      runs.spread(t, i, Matrix<S>::Identity(k, k), behind, column);
      link.diagonal += column.bottomRows(m);
      assign(link.left.middleCols(col, behind.rows()), adjoint(behind.rightCols(m)));
      assign(link.pass.block(row, col, k, behind.rows()), adjoint(behind.leftCols(k)));
      assign(link.right.middleCols(row, k), adjoint(column.topRows(k)));
      row += k;
      col += behind.rows();
    }
    fill_lower(link.diagonal);
    total.links.push_back(std::move(link));
  };
  detail::pipeline(runs.size(), [&](Index i) { runs.finish(i); }, add_link);
  return total;
}

}  // namespace hsdc
