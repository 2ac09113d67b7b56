// Dense blocks as they are read, stored or transposed, and their copies.
#pragma once

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "hsdc/core/types.hpp"
#include "hsdc/dense/kernels.hpp"

namespace hsdc {

enum class Op : char { none = 'N', transpose = 'T', adjoint = 'C' };

/// op(A) for a block A that someone else owns. `rows` and `cols` are those of op(A).
template <class S>
struct Operand {
  using Scalar = S;
  const S* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 1;
  Op op = Op::none;

  Operand block(Index row, Index col, Index height, Index width) const {
    if (height == 0 || width == 0) return {data, height, width, stride, op};
    const Index offset = op == Op::none ? row + col * stride : col + row * stride;
    return {data + offset, height, width, stride, op};
  }
  Operand middle_rows(Index row, Index height) const { return block(row, 0, height, cols); }
  Operand middle_cols(Index col, Index width) const { return block(0, col, rows, width); }

  Matrix<S> copy() const;
};

template <class S>
Operand<S> operand(const Operand<S>& a) {
  return a;
}

template <class Dense>
Operand<typename Dense::Scalar> operand(const Eigen::MatrixBase<Dense>& a) {
  static_assert(!Dense::IsRowMajor, "BLAS reads column-major blocks");
  const Index stride = std::max({a.derived().outerStride(), a.rows(), Index{1}});
  return {a.derived().data(), a.rows(), a.cols(), stride, Op::none};
}

namespace detail {

template <class S>
Operand<S> flipped(const Operand<S>& a, Op op) {
  if (is_complex<S> && a.op != Op::none && a.op != op) throw std::logic_error("no conjugate op");
  return {a.data, a.cols, a.rows, a.stride, a.op == Op::none ? op : Op::none};
}

}  // namespace detail

template <class A>
auto adjoint(const A& a) {
  return detail::flipped(operand(a), Op::adjoint);
}

template <class A>
auto transposed(const A& a) {
  return detail::flipped(operand(a), Op::transpose);
}

/// A complex m×n block read as a real 2m×n one, whose rows alternate real and imaginary parts.
inline Operand<double> as_real(const Operand<Complex>& a) {
  if (a.op != Op::none) throw std::logic_error("only a stored block has a real view");
  return {reinterpret_cast<const double*>(a.data), 2 * a.rows, a.cols, 2 * a.stride, Op::none};
}

template <class Dense>
small::Block small_block(const Dense& a) {
  using S = Dense::Scalar;
  constexpr Index unit = is_complex<S> ? 2 : 1;
  return {reinterpret_cast<double*>(const_cast<S*>(a.data())), unit * a.rows(), a.cols(),
          unit * a.outerStride()};
}

namespace detail {

template <class S>
small::Factor small_factor(const Operand<S>& a) {
  return {reinterpret_cast<const double*>(a.data), a.stride, is_complex<S>, a.op != Op::none,
          a.op == Op::adjoint};
}

}  // namespace detail

/// The C library clears memory with the widest vectors, which Eigen's own loop lacks.
template <class S>
Matrix<S> zeros(Index rows, Index cols) {
  Matrix<S> a(rows, cols);
  if (a.size() > 0) std::memset(static_cast<void*>(a.data()), 0, bytes_of(a));
  return a;
}

/// c ← factor · a, for blocks that do not overlap.
template <class C, class A>
void assign(C&& c, const A& a, double factor = 1) {
  const auto from = operand(a);
  if (c.rows() != from.rows || c.cols() != from.cols) throw std::logic_error("wrong target shape");
  if (c.size() == 0) return;
  if (small::kernels()) {
    return small::kernels()->copy(detail::small_factor(from), factor, small_block(c));
  }
  using Stored = Eigen::Map<const Matrix<typename A::Scalar>, 0, Eigen::OuterStride<>>;
  const Eigen::OuterStride<> step(from.stride);
  if (from.op == Op::none) {
    c = factor * Stored(from.data, from.rows, from.cols, step);
  } else if (from.op == Op::transpose) {
    c = factor * Stored(from.data, from.cols, from.rows, step).transpose();
  } else {
    c = factor * Stored(from.data, from.cols, from.rows, step).adjoint();
  }
}

template <class S>
Matrix<S> Operand<S>::copy() const {
  Matrix<S> result(rows, cols);
  assign(result, *this);
  return result;
}

/// Overwrites the strict lower triangle so that `a` is its own adjoint, or its own transpose.
template <class Dense>
void fill_lower(Dense&& a, Op op = Op::adjoint) {
  for (Index first = 0; first < a.cols(); first += small::panel) {
    const Index end = std::min(first + small::panel, a.cols());
    for (Index j = first; j < end; ++j) {
      if (op == Op::adjoint) a(j, j) = std::real(a(j, j));
      for (Index i = first; i < j; ++i) {
        a(j, i) = op == Op::adjoint ? Eigen::numext::conj(a(i, j)) : a(i, j);
      }
    }
    assign(a.block(end, first, a.cols() - end, end - first),
           detail::flipped(operand(a).block(first, end, end - first, a.cols() - end), op));
  }
}

}  // namespace hsdc
