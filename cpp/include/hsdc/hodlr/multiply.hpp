// The product of two HODLR matrices, O(k² n log² n).
#pragma once

#include "hsdc/hodlr/apply.hpp"
#include "hsdc/hodlr/assemble.hpp"

namespace hsdc {

/// The product of two low-rank blocks, at the smaller of their ranks. It refers to one factor.
template <class S>
class LowRankProduct {
 public:
  LowRankProduct(LowRankView<S> a, LowRankView<S> b)
      : keeps_left_(a.rank() <= b.rank()),
        kept_(keeps_left_ ? a.u : b.v),
        formed_(keeps_left_ ? product(b.v, product(adjoint(b.u), a.v))
                            : product(a.u, product(adjoint(a.v), b.u))) {}

  Sum<S> added_to(Sum<S> sum, S weight) const {
    return keeps_left_ ? sum.add(kept_, formed_, weight) : sum.add(formed_, kept_, weight);
  }

 private:
  bool keeps_left_;
  const Matrix<S>& kept_;
  Matrix<S> formed_;
};

namespace detail {

/// a b + pending
template <class S>
Hodlr<S> multiply(HodlrView<S> a, HodlrView<S> b, const Sum<S>& pending, double threshold,
                  Fill fill) {
  if (a.is_leaf()) {
    Matrix<S> dense = product(a.dense(), b.dense());
    pending.add_to(dense);
    return build_leaf(fill, std::move(dense));
  }
  const auto part = [&](int i, int j) {
    return pending.block(a.first_row(i), b.first_col(j), a.child(i).rows(), b.child(j).cols());
  };
  const auto child = [&](int i) {  // Cᵢᵢ = Aᵢᵢ Bᵢᵢ + Aᵢⱼ Bⱼᵢ
    const LowRankProduct<S> through(a.off(i), b.off(1 - i));
    return multiply(a.child(i), b.child(i), through.added_to(part(i, i), 1), threshold, fill);
  };
  const auto block = [&](int i) {  // Cᵢⱼ = Aᵢᵢ Bᵢⱼ + Aᵢⱼ Bⱼⱼ
    const Matrix<S> left = times(a.child(i), b.off(i).u);
    const Matrix<S> right = times(b.child(1 - i).adjoint(), a.off(i).v);
    return truncate(part(i, 1 - i).add(left, b.off(i).v).add(a.off(i).u, right), threshold,
                    std::max(a.off(i).rank(), b.off(i).rank()));
  };
  return build_node<S>(fill, child, block);
}

}  // namespace detail

/// a b. The columns of `a` must be split like the rows of `b`. With `Fill::hermitian` the product
/// is taken to be Hermitian, and half of it is computed.
template <class S>
Hodlr<S> multiply(HodlrView<S> a, HodlrView<S> b, double threshold, Fill fill = Fill::all) {
  require(a.adjoint().partition().same_rows(b.partition()), "cannot multiply a ", a.rows(), "×",
          a.cols(), " by a ", b.rows(), "×", b.cols(),
          " matrix: the inner sizes or partitions differ");
  return detail::multiply(a, b, Sum<S>(a.rows(), b.cols()), threshold, fill);
}

}  // namespace hsdc
