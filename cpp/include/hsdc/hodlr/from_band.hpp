// Bands, and rational functions of bands, in HODLR form.
#pragma once

#include "hsdc/banded/resolvents.hpp"
#include "hsdc/core/rational.hpp"
#include "hsdc/hodlr/chained.hpp"

namespace hsdc {
namespace detail {

template <class S>
Hodlr<S> from_band(const Band<S>& a, const Partition& partition, Index first) {
  if (partition.is_leaf()) {
    return Hodlr<S>::leaf(a.block(first, first, partition.rows, partition.rows));
  }
  const Index rows = partition.children[0].rows;
  const Index cols = partition.children[1].rows;
  const Index rank = std::min(a.bandwidth(), cols);
  return build_node<S>(
      Fill::hermitian, [&](int i) { return from_band(a, partition.children[i], first + i * rows); },
      [&](int /*upper*/) {
        return LowRank<S>{a.block(first, first + rows, rows, rank),
                          Matrix<S>::Identity(cols, rank)};
      });
}

/// Re(aᵀ b) is a real product of the interleaved rows of a and of conj(b).
inline Operand<double> real_columns(const Matrix<Complex>& rows) {
  return adjoint(as_real(operand(rows)));
}

struct BandFunction {
  const Band<double>& a;
  const OddRational& f;
  const BandResolvents& resolvents;
  double threshold;

  /// The block on `partition` that starts at row `first`.
  Hodlr<double> operator()(const Partition& partition, Index first) const {
    if (partition.is_leaf()) {
      const Index n = partition.rows;
      Matrix<double> dense = resolvents.diagonal_block(first, n, f.weights);
      mirror_upper(dense);
      return Hodlr<double>::leaf(dense + f.slope * a.block(first, first, n, n));
    }
    const Index rows = partition.children[0].rows;
    const Index cols = partition.children[1].rows;
    const Index cut = first + rows;
    const auto child = [&](int i) { return (*this)(partition.children[i], first + i * rows); };
    return join_truncating(child, 16 + 8 * a.bandwidth(), [&](Index expected_rank) {
      Matrix<Complex> left;
      Matrix<Complex> conj_right;
      parallel([&] { left = resolvents.left_factor(cut, rows); },
               [&] { conj_right = resolvents.right_factor(cut, cols, f.weights).conjugate(); });
      const Index height = std::min(a.bandwidth(), rows);
      const Matrix<double> corner =
          a.block(cut - height, cut, height, std::min(a.bandwidth(), cols));
      Sum<double> upper(rows, cols);
      upper.add(real_columns(left), real_columns(conj_right))
          .add_dense(corner, f.slope, rows - height, 0);
      return truncate(upper, threshold, expected_rank);
    });
  }
};

}  // namespace detail

/// `a` on a partition with square diagonal blocks. This is exact, with rank b.
template <class S>
Hermitian<S> from_band(const Band<S>& a, const Partition& partition) {
  require(partition.has_square_blocks() && partition.rows == a.size(),
          "a band needs a partition of its size with square diagonal blocks");
  return {detail::from_band(a, partition, 0)};
}

/// f(a) as a sum of banded resolvents, with each block truncated once.
inline Hermitian<double> evaluate(const OddRational& f, const Band<double>& a,
                                  const Partition& partition, double threshold) {
  const BandResolvents resolvents(a, f.poles);
  return {detail::BandFunction{a, f, resolvents, threshold}(partition, 0)};
}

}  // namespace hsdc
