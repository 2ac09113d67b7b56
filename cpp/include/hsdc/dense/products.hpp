// Dense products, by BLAS unless the blocks are small.
#pragma once

#include <algorithm>

#include "hsdc/core/tasks.hpp"
#include "hsdc/dense/operand.hpp"
#include "hsdc/dense/routines.hpp"

namespace hsdc {

/// The entries of a product that are needed. With `upper`, those below the diagonal are undefined.
enum class Part : char { all, upper };

/// The floating-point operations of this thread's matrix products so far, for profiling.
inline thread_local double gemm_flops = 0;

namespace detail {

/// Products with more multiplications than this are split, so that a free worker can take half and
/// a cancellation is noticed. Smaller halves would pay too much for packing the shared operand.
inline constexpr double gemm_task_work = 3e7;

/// GEMM would pack the whole matrix for the sake of one vector, which takes longer than the
/// product.
template <class S>
bool try_gemv(S alpha, const Operand<S>& a, const Operand<S>& b, S beta, S* c, Index stride) {
  static const auto routine = fortran::find<S>("gemv");
  const auto gemv = [&](const Operand<S>& m, const S* x, Index x_step, Index c_step) {
    const bool stored = m.op == Op::none;
    Matrix<S> padded;
    if (fortran::spare<S> > 0 && stored) {
      padded.resize(m.cols + fortran::spare<S>, 1);
      for (Index i = 0; i < m.cols; ++i) padded(i) = x[i * x_step];
      x = padded.data();
      x_step = 1;
    }
    fortran::call(routine, static_cast<char>(m.op), stored ? m.rows : m.cols,
                  stored ? m.cols : m.rows, alpha, m.data, m.stride, x, x_step, beta, c, c_step);
    return true;
  };
  if (b.cols == 1 && b.op == Op::none) return gemv(a, b.data, 1, 1);
  const bool transposable = !is_complex<S> || b.op != Op::adjoint;
  if (a.rows == 1 && a.op == Op::none && transposable)
    return gemv(transposed(b), a.data, a.stride, stride);
  return false;
}

/// A sweep along a chain is one task, so its products are what free workers can help with. Each
/// entry is summed in the same order however the rows are shared, and its factors ±1 and 0 round
/// nothing. So the result does not depend on who was free.
template <class S, class R>
void small_gemm(double alpha, const Operand<S>& a, const Operand<R>& b, double beta, S* c,
                Index stride, Part part) {
  constexpr Index smallest_task = 2'000'000;
  constexpr Index unit = 24;
  const Index flops = (is_complex<S> ? 2 : 1) * (is_complex<R> ? 2 : 1) *
                      (part == Part::all ? 2 : 1) * a.rows * b.cols * a.cols;
  const bool is_exact = std::abs(alpha) == 1 && (beta == 0 || beta == 1);
  if (flops > smallest_task && a.rows >= 2 * unit && (part == Part::all || a.rows <= b.cols) &&
      is_exact && has_free_worker()) {
    const Index top = (a.rows * (part == Part::all ? 5 : 3) / 10 + unit / 2) / unit * unit;
    const Index skipped = part == Part::all ? 0 : top;
    return parallel([&] { small_gemm(alpha, a.middle_rows(0, top), b, beta, c, stride, part); },
                    [&] {
                      small_gemm(alpha, a.middle_rows(top, a.rows - top),
                                 b.middle_cols(skipped, b.cols - skipped), beta,
                                 c + top + skipped * stride, stride, part);
                    });
  }
  gemm_flops += static_cast<double>(flops);
  small::kernels()->multiply({a.rows, b.cols, a.cols, alpha, small_factor(a), small_factor(b), beta,
                              reinterpret_cast<double*>(c), stride, part == Part::upper});
}

/// Whether the library's own loops are at least as fast as BLAS. They can also skip a triangle.
template <class S, class R>
bool is_small(const Operand<S>& a, const Operand<R>& b, Part part) {
  const auto [least, most] = std::minmax({a.rows, b.cols, a.cols});
  const bool is_vector = std::min(a.rows, b.cols) == 1 && std::is_same_v<S, R>;
  const bool is_real_column = !is_complex<S> && b.cols == 1 && b.op == Op::none;
  const bool is_thin = least <= 128 && !is_complex<R>;
  const Index limit = is_thin ? small::longest : (part == Part::upper ? 1024 : 768);
  if (small::kernels() == nullptr || least == 0) return false;
  return is_vector ? is_real_column && most <= 512 : most <= limit;
}

template <class S>
void blas_gemm(S alpha, const Operand<S>& a, const Operand<S>& b, S beta, S* c, Index stride) {
  const Index m = a.rows;
  const Index n = b.cols;
  const double work = static_cast<double>(m * n) * static_cast<double>(a.cols);
  if (work > gemm_task_work && std::max(m, n) >= 256) {
    const Index half = std::max(m, n) / 16 * 8;
    if (m >= n) {
      parallel([&] { blas_gemm(alpha, a.middle_rows(0, half), b, beta, c, stride); },
               [&] { blas_gemm(alpha, a.middle_rows(half, m - half), b, beta, c + half, stride); });
    } else {
      S* right = c + half * stride;
      parallel([&] { blas_gemm(alpha, a, b.middle_cols(0, half), beta, c, stride); },
               [&] { blas_gemm(alpha, a, b.middle_cols(half, n - half), beta, right, stride); });
    }
    return;
  }
  gemm_flops += (is_complex<S> ? 8 : 2) * work;
  if (a.cols > 0 && try_gemv(alpha, a, b, beta, c, stride)) return;
  static const auto routine = fortran::find<S>("gemm");
  fortran::call(routine, static_cast<char>(a.op), static_cast<char>(b.op), m, n, a.cols, alpha,
                a.data, a.stride, b.data, b.stride, beta, c, stride);
}

/// Complex times real is one real product, at half the cost of a complex one.
inline void blas_gemm(double alpha, const Operand<Complex>& a, const Operand<double>& b,
                      double beta, Complex* c, Index stride) {
  if (a.op != Op::none) return blas_gemm(alpha, operand(a.copy()), b, beta, c, stride);
  blas_gemm(alpha, as_real(a), b, beta, reinterpret_cast<double*>(c), 2 * stride);
}

template <class S, class R>
void gemm(R alpha, const Operand<S>& a, const Operand<R>& b, R beta, S* c, Index stride,
          Part part) {
  if (a.cols != b.rows) throw std::logic_error("the factors of a dense product do not conform");
  if (a.rows == 0 || b.cols == 0) return;
  if constexpr (!is_complex<S>) {  // The loops for vectors take columns.
    if (a.rows == 1 && b.cols > 1 && a.op == Op::none && a.stride == 1 && stride == 1) {
      const Operand<S> column{a.data, a.cols, 1, std::max(a.cols, Index{1})};
      return gemm(alpha, transposed(b), column, beta, c, b.cols, Part::all);
    }
  }
  if (is_small(a, b, part) && std::imag(alpha) == 0 && std::imag(beta) == 0) {
    return small_gemm(std::real(alpha), a, b, std::real(beta), c, stride, part);
  }
  blas_gemm(alpha, a, b, beta, c, stride);
}

}  // namespace detail

/// c ← β c + α a b. Here and in `product`, `a` may be complex while `b` is real.
template <class C, class A, class B>
void multiply_add(C&& c, Given<typename B::Scalar> alpha, const A& a, const B& b,
                  Given<typename B::Scalar> beta = 1, Part part = Part::all) {
  const auto left = operand(a);
  const auto right = operand(b);
  if (c.rows() != left.rows || c.cols() != right.cols) throw std::logic_error("wrong target shape");
  detail::gemm(alpha, left, right, beta, c.data(), operand(c).stride, part);
}

template <class A, class B>
Matrix<typename A::Scalar> product(const A& a, const B& b) {
  Matrix<typename A::Scalar> c(operand(a).rows, operand(b).cols);
  multiply_add(c, 1, a, b, 0);
  return c;
}

/// The upper triangle of aᴴ a; the rest is zero.
template <class S>
Matrix<S> upper_gram(const Matrix<S>& a) {
  static const auto routine = fortran::find<S>("syrk", "herk");
  Matrix<S> gram = zeros<S>(a.cols(), a.cols());
  if (!is_complex<S> && small::kernels() && a.rows() <= small::longest) {
    multiply_add(gram, 1, adjoint(a), a, 0, Part::upper);
    gram.template triangularView<Eigen::StrictlyLower>().setZero();
  } else if (a.size() > 0) {
    fortran::call(routine, 'U', 'C', a.cols(), a.rows(), 1.0, a.data(), a.rows(), 0.0, gram.data(),
                  a.cols());
  }
  return gram;
}

}  // namespace hsdc
