// The one truncation routine. Nearly all of its work is matrix products.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "hsdc/core/random.hpp"
#include "hsdc/dense/factor.hpp"
#include "hsdc/dense/qr.hpp"
#include "hsdc/lowrank/sum.hpp"

namespace hsdc {
namespace detail {

/// Random samples that must confirm a range before it is accepted. They then join the basis, which
/// covers the rare case that they understate the error.
inline constexpr Index confirming_samples = 4;

/// The root mean square of what the first `rank` samples leave of the last few, given the R factor
/// of the samples. It estimates the Frobenius error of that rank.
template <class S>
double sample_error(const Matrix<S>& r, Index rank) {
  const auto rest = r.bottomRightCorner(r.rows() - rank, confirming_samples);
  return rest.norm() / std::sqrt(static_cast<double>(confirming_samples));
}

/// How many samples to try next: where the error, at its recent rate of decay, meets `threshold`.
template <class S>
Index next_sample_count(const Matrix<S>& r, double threshold) {
  const Index rank = r.cols() - confirming_samples;
  const double error = sample_error(r, rank);
  const double rate = std::log(sample_error(r, rank / 2) / error) / (static_cast<double>(rank) / 2);
  const double missing = 1.25 * std::log(error / threshold) / rate;
  const auto most = static_cast<double>(r.cols() + 8);
  return r.cols() + confirming_samples + static_cast<Index>(missing < most ? missing : most);
}

template <class S>
struct Range {
  Matrix<S> q;   ///< orthonormal, with columns in order of falling importance
  double scale;  ///< about the Frobenius norm of the block
};

/// An adaptive randomised range finder: ‖b − q qᴴ b‖ ≤ threshold, or rounding if that is more.
template <class S>
Range<S> find_range(const Sum<S>& b, double threshold, Index expected_rank) {
  const Index most = std::min(b.rank_bound() + confirming_samples, b.rows());
  Random random(static_cast<std::uint64_t>(b.rows() * 8191 + b.cols()));
  Matrix<S> samples(b.rows(), 0);
  Index count = expected_rank + 2 * confirming_samples;
  while (true) {
    const Index have = samples.cols();
    count = std::min(count, most);
    samples.conservativeResize(Eigen::NoChange, count);
    samples.rightCols(count - have).setZero();
    b.apply(random.matrix<S>(b.cols(), count - have), samples.rightCols(count - have));

    const Qr<S> qr(samples);
    Matrix<S> r = qr.r();
    if (!r.allFinite()) throw NumericalError("a block has overflowed or holds non-finite entries");
    const double scale = r.cwiseAbs().maxCoeff();
    if (scale == 0) return {Matrix<S>(b.rows(), 0), 0};
    if (count <= confirming_samples) return {qr.q(count), scale};
    r /= scale;
    const double wanted = std::max(threshold / scale, 2 * machine_epsilon);
    Index rank = count - confirming_samples;
    if (sample_error(r, rank) <= wanted || count == most) {
      while (rank > 0 && sample_error(r, rank - 1) <= wanted) --rank;
      return {qr.q(rank + confirming_samples), scale};
    }
    count = next_sample_count(r, wanted);
  }
}

/// Drops the rows of `r` from the bottom while they hold a Frobenius norm of at most `threshold`.
template <class S>
Index rank_above(const Matrix<S>& r, double threshold) {
  Index rank = r.rows();
  double dropped = 0;
  while (rank > 0) {
    dropped += r.row(rank - 1).squaredNorm();
    if (dropped > threshold * threshold) break;
    --rank;
  }
  return rank;
}

}  // namespace detail

/// u vᴴ with ‖b − u vᴴ‖₂ ≲ threshold and nearly the least such rank. v is orthonormal and the
/// columns of u fall like the singular values. `expected_rank` affects only the time.
///
/// With q from the range finder, b ≈ q wᴴ for w = bᴴ q, and a pivoted QR w = v r reveals the rank.
/// The columns of w are graded, so Cholesky of wᴴ w yields r with no loss from squaring.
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
  const auto [q, scale] = detail::find_range(b, threshold, expected_rank);
  if (scale == 0) return LowRank<S>::zero(b.rows(), b.cols());
  Matrix<S> w = Matrix<S>::Zero(b.cols(), q.cols());
  b.apply_adjoint(q, w);
  w /= scale;  // so that the Gram matrix neither overflows nor underflows

  const double wanted = std::max(threshold / scale, machine_epsilon);
  const double floor = wanted / std::sqrt(static_cast<double>(4 * w.cols()));
  const auto [r, order] = pivoted_cholesky(upper_gram(w), floor);
  const Index rank = detail::rank_above(r, wanted);

  Matrix<S> v = take_cols(w, Indices(order.begin(), order.begin() + rank));
  solve_triangular(Side::right, Triangle::upper, operand(r.topLeftCorner(rank, rank)), v);
  Matrix<S> weights(rank, w.cols());
  for (Index j = 0; j < w.cols(); ++j) weights.col(order[j]) = scale * r.col(j).head(rank);
  return {product(q, adjoint(weights)), std::move(v)};
}

}  // namespace hsdc
