// Products with dense blocks of vectors, O(k n log n) per vector.
#pragma once

#include "hsdc/dense/krylov.hpp"
#include "hsdc/hodlr/matrix.hpp"

namespace hsdc {

/// Whether a sweep over the entries of `x` is long enough to repay a task.
template <class Block>
bool worth_a_task(const Block& x) {
  return x.rows() * (x.cols() + 4) >= 8192;
}

/// y += α u vᴴ x
template <class S>
void apply_add(View<S> y, Given<S> alpha, LowRankView<S> block, const ConstView<S>& x) {
  if (block.rank() > 0) multiply_add(y, alpha, block.u, product(adjoint(block.v), x));
}

/// y += α a x
template <class S>
void apply_add(View<S> y, Given<S> alpha, HodlrView<S> a, const ConstView<S>& x) {
  if (a.is_leaf()) return multiply_add(y, alpha, a.dense(), x);
  const auto block_row = [&](int i) {
    apply_add(a.row_part(y, i), alpha, a.child(i), a.col_part(x, i));
    apply_add(a.row_part(y, i), alpha, a.off(i), a.col_part(x, 1 - i));
  };
  parallel_if(worth_a_task(y), [&] { block_row(0); }, [&] { block_row(1); });
}

/// a x
template <class S>
Matrix<S> times(HodlrView<S> a, const ConstView<S>& x) {
  require(a.cols() == x.rows(), "cannot multiply a ", a.rows(), "×", a.cols(), " matrix with ",
          x.rows(), " rows");
  Matrix<S> y = Matrix<S>::Zero(a.rows(), x.cols());
  apply_add(y, 1, a, x);
  return y;
}

/// A lower bound on ‖a‖₂, nearly always within a factor of 1.5.
template <class S>
double estimate_norm(HodlrView<S> a) {
  Random random(1);
  return estimate_norm<S>(
      a.cols(), [&](const Matrix<S>& x) { return times(a, x); },
      [&](const Matrix<S>& x) { return times(a.adjoint(), x); }, 6, random);
}

}  // namespace hsdc
