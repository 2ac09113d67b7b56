// The QR factorisation behind the first step of hQDWH, for a band X:  [s X; I] = [Q₁; Q₂] R.
#pragma once

#include <algorithm>
#include <vector>

#include "hsdc/banded/band.hpp"
#include "hsdc/dense/qr.hpp"

namespace hsdc {

/// Q₁ Q₂ᴴ restricted to a run of rows, as a link in a chain. For links i < j the block (i, j) is
///     leftᵢ · passᵢ₊₁ ⋯ passⱼ₋₁ · rightⱼᴴ,    of rank at most 2b.
template <class S>
struct ChainLink {
  Matrix<S> diagonal;
  Matrix<S> left;
  Matrix<S> pass;
  Matrix<S> right;
};

/// Q₁ Q₂ᴴ as one link for each run of `sizes` rows. Only orthogonal transforms enter, which is what
/// lets the step resolve gaps near the machine precision.
///
/// Each stage takes its rows of s X and of I, with at most 2b rows carried over from the stage
/// before, and triangularises them. Columns that no later row touches are then done.
template <class S>
std::vector<ChainLink<S>> qr_chain(const Band<S>& x, double s, const Indices& sizes) {
  const Index n = x.size();
  const Index b = x.bandwidth();
  std::vector<Matrix<S>> stages;  // Rows: s X, carried in, I. Columns: done, carried out.
  Matrix<S> carry(0, 0);
  Index row = 0;
  Index done = 0;
  for (const Index m : sizes) {
    checkpoint();
    const Index width = std::min(row + m + b, n) - done;
    Matrix<S> panel = Matrix<S>::Zero(2 * m + carry.rows(), width);
    panel.topRows(m) = s * x.block(row, done, m, width);
    panel.block(m, 0, carry.rows(), carry.cols()) = carry;
    panel.block(m + carry.rows(), row - done, m, m).setIdentity();
    const Qr<S> qr(std::move(panel));
    row += m;
    const Index finished = std::max(row == n ? n : row - b, done) - done;
    carry = qr.r().bottomRightCorner(qr.size() - finished, width - finished);
    stages.push_back(qr.q(qr.size()));
    done += finished;
  }

  std::vector<ChainLink<S>> links(sizes.size());
  Matrix<S> gram(0, 0);  // of what later stages make of the carried rows
  for (Index j = length(sizes) - 1; j >= 0; --j) {
    checkpoint();
    const Matrix<S> q = std::move(stages[j]);
    const Index m = sizes[j];
    const Index in = q.rows() - 2 * m;
    const Index out = gram.rows();
    Matrix<S> weighted = q;
    weighted.rightCols(out) = product(q.rightCols(out), gram);
    links[j] = {.diagonal = product(weighted.topRows(m), adjoint(q.bottomRows(m))),
                .left = q.topRightCorner(m, out),
                .pass = q.block(m, q.cols() - out, in, out),
                .right = product(q.bottomRows(m), adjoint(weighted.middleRows(m, in)))};
    gram = product(weighted.middleRows(m, in), adjoint(q.middleRows(m, in)));
  }
  return links;
}

}  // namespace hsdc
