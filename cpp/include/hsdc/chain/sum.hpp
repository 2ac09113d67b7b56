// The truncated sum of chains, in O(k² n).
#pragma once

#include <span>

#include "hsdc/chain/chain.hpp"
#include "hsdc/core/random.hpp"
#include "hsdc/core/tasks.hpp"
#include "hsdc/lowrank/range.hpp"

namespace hsdc {
namespace detail {

/// The products of a random matrix with what the terms hold to the right of each cut. One sweep
/// from the right serves all cuts.
template <class S>
class ChainSamples {
 public:
  ChainSamples(std::span<const Chain<S>> terms, Index count)
      : terms_(terms), samples_(terms.size(), std::vector<Matrix<S>>(terms[0].links.size())) {
    extend(0, count);
  }

  /// Some samples of a term behind a link. Links must be asked for from left to right.
  auto behind(Index link, Index term, Index first, Index count) {
    if (first + count > count_) extend(link, first + count + count_ / 8);
    return samples_[term][link].middleCols(first, count);
  }

 private:
  void extend(Index link, Index count) {
    const Index extra = count - std::exchange(count_, count);
    const Index last = length(terms_[0].links) - 1;
    std::vector<Matrix<S>> probes(last + 1);
    for (Index i = last; i > link; --i) {
      probes[i] = random_.matrix<S>(terms_[0].links[i].rows(), extra);
    }
    parallel_for(0, length(terms_), [&](Index term) {
      std::vector<Matrix<S>>& samples = samples_[term];
      samples[last] = Matrix<S>::Zero(terms_[term].links[last].out(), count);
      for (Index i = last; i > link; --i) {
        checkpoint();
        const Link<S>& next = terms_[term].links[i];
        samples[i - 1].conservativeResize(next.in(), count);
        auto fresh = samples[i - 1].rightCols(extra);
        multiply_add(fresh, 1, adjoint(next.right), probes[i], 0);
        multiply_add(fresh, 1, next.pass, samples[i].rightCols(extra));
      }
    });
  }

  std::span<const Chain<S>> terms_;
  std::vector<std::vector<Matrix<S>>> samples_;
  Index count_ = 0;
  Random random_{5};
};

/// The sum, with each [pass; left] an orthonormal basis from the range finder.
template <class S>
Chain<S> sum_on_ranges(std::span<const Chain<S>> terms, double threshold, Index expected_rank) {
  const Index count = length(terms);
  ChainSamples<S> samples(terms, expected_rank + 2 * confirming_samples);
  Chain<S> sum;
  std::vector<Matrix<S>> carried(count);  // each term's rows so far, in the basis of the sum
  std::vector<Matrix<S>> stacked(count);
  for (Index i = 0; i < length(terms[0].links); ++i) {
    checkpoint();
    const Index rows = terms[0].links[i].rows();
    const Index in = carried[0].rows();
    Link<S> link{Matrix<S>::Zero(rows, rows), {}, {}, Matrix<S>::Zero(rows, in)};
    Index rank_bound = 0;
    for (Index t = 0; t < count; ++t) {
      const Link<S>& part = terms[t].links[i];
      if (part.diagonal.size() > 0) link.diagonal += part.diagonal;
      multiply_add(link.right, 1, part.right, adjoint(carried[t]));
      stacked[t].resize(in + rows, part.out());
      multiply_add(stacked[t].topRows(in), 1, carried[t], part.pass, 0);
      stacked[t].bottomRows(rows) = part.left;
      rank_bound += part.out();
    }
    const auto sample = [&](Index first, View<S> y) {
      for (Index t = 0; t < count; ++t) {
        multiply_add(y, 1, stacked[t], samples.behind(i, t, first, y.cols()));
      }
    };
    // Ranks change slowly along a chain, except that they rise steeply at its start.
    const Index expected = i < 2 ? expected_rank : std::max(in - confirming_samples - 1, Index{0});
    const Matrix<S> q = find_range<S>(in + rows, rank_bound, sample, threshold, expected);
    for (Index t = 0; t < count; ++t) carried[t] = product(adjoint(q), stacked[t]);
    link.pass = q.topRows(in);
    link.left = q.bottomRows(rows);
    sum.links.push_back(std::move(link));
  }
  return sum;
}

/// Cuts the result of `sum_on_ranges` to nearly the least ranks, from right to left.
template <class S>
void trim(Chain<S>& a, double threshold) {
  for (Index i = length(a.links) - 1; i > 0; --i) {
    checkpoint();
    Link<S>& link = a.links[i];
    Matrix<S> w(link.rows() + link.out(), link.in());
    w.topRows(link.rows()) = link.right;
    w.bottomRows(link.out()) = link.pass.adjoint();
    const auto [weights, basis] = reveal_rank(std::move(w), threshold);
    link.right = basis.topRows(link.rows());
    link.pass = basis.bottomRows(link.out()).adjoint();
    Link<S>& before = a.links[i - 1];
    before.left = product(before.left, weights);
    before.pass = product(before.pass, weights);
  }
}

}  // namespace detail

/// The sum of chains whose links have the same rows, with an error of about `threshold` at each
/// cut. A term may leave its diagonal blocks empty. `expected_rank` affects only the time.
template <class S>
Chain<S> sum(const std::vector<Chain<S>>& terms, double threshold, Index expected_rank) {
  Chain<S> total = detail::sum_on_ranges<S>(terms, threshold, expected_rank);
  detail::trim(total, threshold);
  return total;
}

}  // namespace hsdc
