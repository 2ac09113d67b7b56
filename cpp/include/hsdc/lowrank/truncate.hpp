// The one truncation routine for a block. Nearly all of its work is matrix products.
#pragma once

#include "hsdc/core/random.hpp"
#include "hsdc/lowrank/range.hpp"
#include "hsdc/lowrank/sum.hpp"

namespace hsdc {

/// u vᴴ with ‖b − u vᴴ‖₂ ≲ threshold and nearly the least such rank. v is orthonormal and the
/// columns of u fall like the singular values. `expected_rank` affects only the time.
template <class S>
LowRank<S> truncate(const Sum<S>& b, double threshold, Index expected_rank) {
  if (b.rank_bound() == 0) return LowRank<S>::zero(b.rows(), b.cols());
  checkpoint();
  // Many terms on a block not much larger than its rank: adding them up once beats sampling them.
  const Index entries = b.rows() * b.cols();
  const Index passes = 2 * (expected_rank + 2 * detail::confirming_samples);
  if (b.product_cost() * passes >
      entries * (b.product_cost() / (b.rows() + b.cols()) + passes + 16)) {
    const Matrix<S> dense = b.dense();
    return truncate(Sum<S>(b.rows(), b.cols()).add_dense(dense), threshold, expected_rank);
  }
  Random random(static_cast<std::uint64_t>(b.rows() * 8191 + b.cols()));
  const auto sample = [&](Index /*first*/, View<S> y) {
    b.apply(random.matrix<S>(b.cols(), y.cols()), y);
  };
  const Matrix<S> q =
      detail::find_range<S>(b.rows(), b.rank_bound(), sample, threshold, expected_rank);
  Matrix<S> w = Matrix<S>::Zero(b.cols(), q.cols());
  b.apply_adjoint(q, w);
  auto [weights, v] = detail::reveal_rank(std::move(w), threshold);
  return {product(q, weights), std::move(v)};
}

}  // namespace hsdc
