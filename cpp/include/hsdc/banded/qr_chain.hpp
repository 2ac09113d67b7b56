// The QR factorisation behind the first step of hQDWH, for a band X:  [s X; I] = [Q₁; Q₂] R.
#pragma once

#include <algorithm>
#include <vector>

#include "hsdc/banded/band.hpp"
#include "hsdc/chain/chain.hpp"
#include "hsdc/dense/qr.hpp"

namespace hsdc {

/// The Hermitian part of Q₁ Q₂ᴴ, with one link for each run of `sizes` rows and a rank of at most
/// 4b. Only orthogonal transforms enter, which is what lets the step resolve gaps near the machine
/// precision. The computed product is far from Hermitian on the eigenvectors nearest 0; averaging
/// keeps that error among them, where it is harmless, while mirroring one triangle would spread it.
///
/// Each stage takes its rows of s X and of I, with at most 2b rows carried over from the stage
/// before, and triangularises them. Columns that no later row touches are then done.
template <class S>
Chain<S> qr_chain(const Band<S>& x, double s, const Indices& sizes) {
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

  std::vector<Link<S>> links(sizes.size());
  Matrix<S> gram(0, 0);  // of what later stages make of the carried rows
  for (Index j = length(sizes) - 1; j >= 0; --j) {
    checkpoint();
    const Matrix<S> q = std::move(stages[j]);
    const Index m = sizes[j];
    const Index in = q.rows() - 2 * m;
    const Index out = gram.rows();
    Matrix<S> weighted = q;
    weighted.rightCols(out) = product(q.rightCols(out), gram);
    const auto carried = weighted.middleRows(m, in);
    const Matrix<S> diagonal = product(weighted.topRows(m), adjoint(q.bottomRows(m)));
    Link<S>& link = links[j];
    link = {(diagonal + diagonal.adjoint()) / 2, Matrix<S>(m, 2 * out),
            Matrix<S>::Zero(2 * in, 2 * out), Matrix<S>(m, 2 * in)};
    for (const Index half : {0, 1}) {  // Q₁ Q₂ᴴ, then Q₂ Q₁ᴴ
      const Index own = half * (m + in);
      link.left.middleCols(half * out, out) = q.block(own, q.cols() - out, m, out) / 2;
      link.pass.block(half * in, half * out, in, out) = q.block(m, q.cols() - out, in, out);
      link.right.middleCols(half * in, in) =
          product(q.middleRows(m + in - own, m), adjoint(carried));
    }
    gram = product(carried, adjoint(q.middleRows(m, in)));
  }
  return {std::move(links)};
}

}  // namespace hsdc
