// Householder QR factorisation of a square matrix, O(k² n log³ n), after Kressner and Šušnjara,
// arXiv:1809.10585. Nothing is inverted, so Q is unitary whatever the condition number.
#pragma once

#include "hsdc/hodlr/multiply.hpp"

namespace hsdc {

/// A ≈ Q r with Q = I − y t yᴴ. y is unit lower triangular; t and r are upper triangular.
template <class S>
struct HodlrQr {
  Hodlr<S> y;
  Hodlr<S> t;
  Hodlr<S> r;
};

namespace detail {

/// The factors of a block column [A; Bᴴ], whose reflectors are [y; zᴴ].
template <class S>
struct ColumnQr : HodlrQr<S> {
  Matrix<S> z;
};

template <class S>
Matrix<S> side_by_side(const ConstView<S>& left, const ConstView<S>& right) {
  Matrix<S> both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  both.rightCols(right.cols()) = right;
  return both;
}

/// The same block, with orthonormal columns in u.
template <class S>
LowRank<S> with_orthonormal_u(const LowRank<S>& block) {
  const Qr<S> qr(block.u);
  return {qr.q(qr.size()), product(block.v, adjoint(qr.r()))};
}

/// Factors the dense [a; bᴴ] as one panel, so that LAPACK returns the whole of t.
template <class S>
ColumnQr<S> leaf_qr(const Matrix<S>& a, const Matrix<S>& b) {
  static const auto routine = fortran::find<S>("geqrt");
  const Index n = a.cols();
  Matrix<S> packed(n + b.cols(), n);
  packed.topRows(n) = a;
  packed.bottomRows(b.cols()) = b.adjoint();
  Matrix<S> t = Matrix<S>::Zero(n, n);
  Matrix<S> work(n, n);
  if (n > 0) {
    fortran::call_for_info(routine, packed.rows(), n, n, packed.data(), packed.rows(), t.data(), n,
                           work.data());
  }
  return {{Hodlr<S>::leaf(packed.topRows(n).template triangularView<Eigen::UnitLower>()),
           Hodlr<S>::leaf(t.template triangularView<Eigen::Upper>()),
           Hodlr<S>::leaf(packed.topRows(n).template triangularView<Eigen::Upper>())},
          packed.bottomRows(b.cols()).adjoint()};
}

/// Factors [A; bᴴ] for A = a + pending, one block column after the other. With A₂₁ = U Vᴴ and U
/// orthonormal, the reflectors of the first see the few rows Vᴴ in place of A₂₁.
template <class S>
ColumnQr<S> column_qr(HodlrView<S> a, const Sum<S>& pending, const Matrix<S>& b, double threshold) {
  if (a.is_leaf()) {
    Matrix<S> dense = a.dense().copy();
    pending.add_to(dense);
    return leaf_qr(dense, b);
  }
  const auto off = [&](int i) {
    return truncate(a.part(pending, i, 1 - i).add(a.off(i).u, a.off(i).v), threshold,
                    a.off(i).rank());
  };
  LowRank<S> a12;
  LowRank<S> a21;
  parallel([&] { a12 = off(0); }, [&] { a21 = with_orthonormal_u(off(1)); });
  const Index k = a21.rank();
  ColumnQr<S> first = column_qr(a.child(0), a.part(pending, 0, 0),
                                side_by_side<S>(a21.v, a.col_part(b, 0)), threshold);

  // In the same rows the second block column is [A₁₂; Gᴴ], with G = [A₂₂ᴴ U, B₂]. The reflectors
  // subtract [Y₁; Z₁ᴴ] W from it, where W = T₁ᴴ (Y₁ᴴ A₁₂ + Z₁ Gᴴ).
  Sum<S> pending22 = a.part(pending, 1, 1);
  Matrix<S> g = side_by_side<S>(times(a.child(1).adjoint(), a21.u), a.col_part(b, 1));
  pending22.apply_adjoint(a21.u, g.leftCols(k));
  const LowRank<S> w{times(view(first.t).adjoint(),
                           side_by_side<S>(times(view(first.y).adjoint(), a12.u), first.z)),
                     side_by_side<S>(a12.v, g)};
  const Matrix<S> change = product(w.v, product(adjoint(w.u), first.z));  // Wᴴ Z₁
  LowRank<S> r12;
  ColumnQr<S> second;
  parallel(
      [&] {
        const Matrix<S> reflected = times(view(first.y), w.u);
        r12 = truncate(Sum<S>(a12.rows(), a12.cols()).add(a12.u, a12.v).add(reflected, w.v, -1),
                       threshold, a12.rank() + k);
      },
      [&] {
        second = column_qr(a.child(1), pending22.add(a21.u, change.leftCols(k), -1),
                           Matrix<S>((g - change).rightCols(b.cols())), threshold);
      });

  // T₁₂ = −T₁ Z₁ [Y₂ᴴ U, Z₂]ᴴ T₂. Q is only as unitary as this is exact, so it loses only rounding.
  const Matrix<S> left = times(view(first.t), first.z);
  const Matrix<S> right = times(view(second.t).adjoint(),
                                side_by_side<S>(times(view(second.y).adjoint(), a21.u), second.z));
  LowRank<S> t12 =
      truncate(Sum<S>(a12.rows(), a12.cols()).add(left, right, -1), machine_epsilon, left.cols());

  Matrix<S> z(b.rows(), b.cols());
  a.col_part(z, 0) = first.z.rightCols(b.cols());
  a.col_part(z, 1) = second.z;
  return {{Hodlr<S>::join(std::move(first.y), std::move(second.y), {},
                          {std::move(a21.u), first.z.leftCols(k)}),
           Hodlr<S>::join(std::move(first.t), std::move(second.t), std::move(t12)),
           Hodlr<S>::join(std::move(first.r), std::move(second.r), std::move(r12))},
          std::move(z)};
}

}  // namespace detail

/// `threshold` bounds each truncation of `a` and of r. It does not affect how unitary Q is.
template <class S>
HodlrQr<S> qr(HodlrView<S> a, double threshold) {
  require(a.partition().has_square_blocks(), "QR needs square diagonal blocks");
  auto all = detail::column_qr(a, Sum<S>(a.rows(), a.cols()), Matrix<S>(a.cols(), 0), threshold);
  return {std::move(all.y), std::move(all.t), std::move(all.r)};
}

}  // namespace hsdc
