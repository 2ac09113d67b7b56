// The two halves of a truncation: finding a block's range, and cutting it to the least rank.
#pragma once

#include <cmath>

#include "hsdc/dense/factor.hpp"
#include "hsdc/dense/qr.hpp"
#include "hsdc/lowrank/lowrank.hpp"

namespace hsdc::detail {

/// Random samples that must confirm a range before it is accepted. They then join the basis, which
/// covers the rare case that they understate the error.
inline constexpr Index confirming_samples = 4;

/// The root mean square of what the first `rank` samples leave of the last few, given their columns
/// of the R factor. It estimates the Frobenius error of that rank.
template <class S>
double sample_error(const Matrix<S>& r, Index rank) {
  return r.bottomRows(r.rows() - rank).norm() / std::sqrt(static_cast<double>(confirming_samples));
}

/// How many samples to try next: where the error, at its recent rate of decay, meets `threshold`.
template <class S>
Index next_sample_count(const Matrix<S>& r, double threshold) {
  const Index rank = r.rows() - confirming_samples;
  const double error = sample_error(r, rank);
  const double rate = std::log(sample_error(r, rank / 2) / error) / (static_cast<double>(rank) / 2);
  const double missing = 1.25 * std::log(error / threshold) / rate;
  const auto most = static_cast<double>(r.rows() + 8);
  return r.rows() + confirming_samples + static_cast<Index>(missing < most ? missing : most);
}

/// An adaptive randomised range finder: ‖b − q qᴴ b‖ ≤ threshold, or rounding if that is more.
/// The columns of q are orthonormal, in order of falling importance.
/// `sample(first, y)` adds to y the products of b with random vectors, from the `first` one on.
template <class S, class Sample>
Matrix<S> find_range(Index rows, Index rank_bound, const Sample& sample, double threshold,
                     Index expected_rank) {
  if (rows == 0 || rank_bound == 0) return Matrix<S>(rows, 0);
  const Index most = std::min(rank_bound + confirming_samples, rows);
  const auto draw = [&](Index first, Index end) {
    Matrix<S> samples = zeros<S>(rows, end - first);
    sample(first, samples);
    return samples;
  };
  Index count = std::min(expected_rank + 2 * confirming_samples, most);
  Qr<S> qr(draw(0, count));
  while (true) {
    const double scale = largest_part(qr.r());
    if (!std::isfinite(scale))
      throw NumericalError("a block has overflowed or holds non-finite entries");
    if (scale == 0) return Matrix<S>(rows, 0);
    if (count <= confirming_samples) return qr.q(count);
    const Matrix<S> last = qr.r().rightCols(confirming_samples) * (1 / scale);
    const double wanted = std::max(threshold / scale, 2 * machine_epsilon);
    Index rank = count - confirming_samples;
    if (sample_error(last, rank) <= wanted || count == most) {
      while (rank > 0 && sample_error(last, rank - 1) <= wanted) --rank;
      return qr.q(rank + confirming_samples);
    }
    const Index drawn = std::exchange(count, std::min(next_sample_count(last, wanted), most));
    qr.append(draw(drawn, count));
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

/// wᴴ ≈ u vᴴ by a pivoted QR factorisation, for w = bᴴ q with q from the range finder. The columns
/// of w are then graded, so Cholesky of wᴴ w yields the triangle with no loss from squaring.
template <class S>
LowRank<S> reveal_rank(Matrix<S> w, double threshold) {
  Matrix<S> gram = upper_gram(w);
  double scale = 1;
  if (const double square = gram.diagonal().real().sum();
      !std::isfinite(square) || square < 1e-100 || square > 1e100) {
    scale = largest_part(w);  // The Gram matrix may have overflowed or underflowed.
    if (scale == 0) return LowRank<S>::zero(w.cols(), w.rows());
    gram = upper_gram(w *= 1 / scale);
  }
  const double norm = std::sqrt(gram.diagonal().real().sum());
  const double wanted = std::max(threshold / scale, machine_epsilon * norm);
  const double floor = wanted / std::sqrt(static_cast<double>(4 * w.cols()));
  const auto [r, order] = pivoted_cholesky(std::move(gram), floor);
  const Index rank = rank_above(r, wanted);

  Matrix<S> v(w.rows(), rank);
  for (Index j = 0; j < rank; ++j) std::copy_n(w.col(order[j]).data(), w.rows(), v.col(j).data());
  solve_triangular(Side::right, Triangle::upper, operand(r.topLeftCorner(rank, rank)), v);
  Matrix<S> u(w.cols(), rank);
  for (Index j = 0; j < w.cols(); ++j) u.row(order[j]) = scale * r.col(j).head(rank).adjoint();
  return {std::move(u), std::move(v)};
}

}  // namespace hsdc::detail
