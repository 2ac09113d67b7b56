// Dense factorisations, by LAPACK.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "hsdc/core/random.hpp"
#include "hsdc/dense/qr.hpp"
#include "hsdc/dense/triangular.hpp"

namespace hsdc {

/// Workspace per row for LAPACK's blocked factorisations: at least their block size.
inline constexpr Index lapack_block = 64;

namespace detail {

/// The largest real or imaginary part, or 0 if that is subnormal. It is NaN unless all are finite.
template <class S>
double largest_part(const Matrix<S>& a) {
  const Eigen::Map<const RealVector> parts(reinterpret_cast<const double*>(a.data()),
                                           a.size() * (is_complex<S> ? 2 : 1));
  const double largest = a.size() == 0 ? 0 : parts.cwiseAbs().maxCoeff() + (0 * parts).sum();
  return largest < std::numeric_limits<double>::min() ? 0 : largest;
}

}  // namespace detail

/// The upper triangular R with a = Rᴴ R.
template <class S>
Matrix<S> cholesky(Matrix<S> a) {
  static const auto routine = fortran::find<S>("potrf");
  if (a.size() == 0) return a;
  if (fortran::call_for_info(routine, 'U', a.rows(), a.data(), a.rows()) != 0 ||
      !a.diagonal().allFinite()) {
    throw NumericalError("Cholesky factorisation failed: the matrix is not positive definite");
  }
  return a.template triangularView<Eigen::Upper>();
}

template <class S>
struct PivotedCholesky {
  Matrix<S> r;    ///< rank×n upper trapezoid with a(order, order) ≈ rᴴ r
  Indices order;  ///< the pivots, then the other columns
};

/// Cholesky with diagonal pivoting (`cholp`), for as long as the diagonal of R exceeds `floor`.
/// Reads the upper triangle.
template <class S>
PivotedCholesky<S> pivoted_cholesky(Matrix<S> a, double floor) {
  static const auto routine = fortran::find<S>("pstrf");
  const Index n = a.rows();
  // LAPACK takes the first pivot whatever its size.
  if (n == 0 || a.diagonal().real().maxCoeff() <= floor * floor) {
    return {Matrix<S>(0, n), index_range(0, n)};
  }
  constexpr Index largest_small = 256;
  if (!is_complex<S> && small::kernels() && n <= largest_small) {
    Matrix<S> l = zeros<S>(n, n);
    Indices order = index_range(0, n);
    const Index rank =
        small::kernels()->pivoted_cholesky(small_block(a), floor, small_block(l), order.data());
    return {transposed(l.leftCols(rank)).copy(), std::move(order)};
  }
  std::vector<int> pivots(n);
  RealVector work(2 * n);
  int rank = 0;
  fortran::call_for_info(routine, 'U', n, a.data(), n, pivots.data(), &rank, floor * floor,
                         work.data());
  Indices order;
  for (const int pivot : pivots) order.push_back(pivot - 1);
  return {a.topRows(rank).template triangularView<Eigen::Upper>(), std::move(order)};
}

/// Overwrites `a` by L and U with a(order, :) = L U, and returns the order.
template <class S>
Indices factor_lu(Matrix<S>& a) {
  static const auto routine = fortran::find<S>("getrf");
  Indices order = index_range(0, a.rows());
  if (a.size() == 0) return order;
  std::vector<int> swaps(std::min(a.rows(), a.cols()));
  if (fortran::call_for_info(routine, a.rows(), a.cols(), a.data(), a.rows(), swaps.data()) != 0) {
    throw NumericalError("a diagonal block is singular");
  }
  for (Index i = 0; i < length(swaps); ++i) std::swap(order[i], order[swaps[i] - 1]);
  return order;
}

/// Overwrites `a` by its inverse, by LU with partial pivoting.
template <class S>
void invert(View<S> a) {
  static const auto factor = fortran::find<S>("getrf");
  static const auto finish = fortran::find<S>("getri");
  const Index n = a.rows();
  if (n == 0) return;
  if (is_complex<S> && small::kernels() && n <= small::largest_inverse) {
    if (small::kernels()->invert_complex(small_block(a))) return;
    throw NumericalError("a diagonal block is singular");
  }
  std::vector<int> pivots(n);
  Matrix<S> work(n, lapack_block);
  if (fortran::call_for_info(factor, n, n, a.data(), a.outerStride(), pivots.data()) != 0) {
    throw NumericalError("a diagonal block is singular");
  }
  fortran::call_for_info(finish, n, a.data(), a.outerStride(), pivots.data(), work.data(),
                         work.size());
}

template <class S>
Matrix<S> inverse(Matrix<S> a) {
  invert<S>(a);
  return a;
}

/// Overwrites the Hermitian `a` by its inverse, and returns how many eigenvalues are negative.
template <class S>
Index invert_counting_negatives(Matrix<S>& a) {
  static const auto factor = fortran::find<S>("sytrf", "hetrf");
  static const auto invert = fortran::find<S>("sytri", "hetri");
  const Index n = a.rows();
  if (n == 0) return 0;
  std::vector<int> pivots(n);
  Matrix<S> work(n, lapack_block + fortran::spare<S>);
  if (fortran::call_for_info(factor, 'U', n, a.data(), n, pivots.data(), work.data(),
                             n * lapack_block) != 0) {
    throw NumericalError("a diagonal block is singular");
  }
  Index negatives = 0;
  for (Index i = 0; i < n; ++i) {
    const bool pair = pivots[i] < 0;  // A 2×2 Bunch–Kaufman pivot has one eigenvalue of each sign.
    if (pair || std::real(a(i, i)) < 0) ++negatives;
    if (pair) ++i;
  }
  fortran::call_for_info(invert, 'U', n, a.data(), n, pivots.data(), work.data());
  if (!a.allFinite()) throw NumericalError("a diagonal block is singular");
  fill_lower(a);
  return negatives;
}

template <class S>
struct Svd {
  Matrix<S> u;
  RealVector sigma;  ///< descending
  Matrix<S> v;
};

/// a = u diag(sigma) vᴴ, for a square matrix.
template <class S>
Svd<S> svd(Matrix<S> a) {
  static const auto routine = fortran::find<S>("gesvd");
  const Index n = a.rows();
  if (n == 0) return {};
  a.conservativeResize(n, n + fortran::spare<S>);
  Svd<S> result{Matrix<S>(n, n), RealVector(n), Matrix<S>(n, n + fortran::spare<S>)};
  Matrix<S> work(n, lapack_block + fortran::spare<S>);
  const auto call = [&](auto... reals) {
    return fortran::call_for_info(routine, 'A', 'A', n, n, a.data(), n, result.sigma.data(),
                                  result.u.data(), n, result.v.data(), n, work.data(),
                                  n * lapack_block, reals...);
  };
  RealVector reals(5 * n);
  if ((is_complex<S> ? call(reals.data()) : call()) != 0) {
    throw NumericalError("LAPACK's singular value decomposition did not converge");
  }
  result.v.conservativeResize(n, n);
  result.v.adjointInPlace();
  return result;
}

template <class S>
struct DenseEigen {
  RealVector values;  ///< ascending
  Matrix<S> vectors;  ///< empty unless asked for
};

/// In a tight cluster, LAPACK's divide and conquer now and then returns vectors that are orthogonal
/// to only a few digits, as that of OpenBLAS 0.3.30 does. Their residuals are small, so they
/// overlap only within the cluster, and making them orthogonal keeps them eigenvectors.
template <class S>
void restore_orthogonality(Matrix<S>& vectors) {
  const Index n = vectors.cols();
  const Matrix<S> x = Random(0).matrix<S>(n, 1);
  const Matrix<S> change = product(adjoint(vectors), product(vectors, x)) - x;
  if (!(change.norm() < 0.01)) throw NumericalError("dense eigenvectors are not orthogonal");
  if (change.cwiseAbs().maxCoeff() > 100 * std::sqrt(n) * machine_epsilon) {
    vectors = Qr<S>(std::move(vectors)).q(n);
  }
}

/// The eigendecomposition of a Hermitian matrix, from its lower triangle.
template <class S>
DenseEigen<S> eigh(Matrix<S> a, bool want_vectors = true) {
  static const auto routine = fortran::find<S>("syevd", "heevd");
  const Index n = a.rows();
  RealVector values(n);
  if (n == 0) return {values, a};
  if (!a.allFinite()) throw NumericalError("a dense eigenproblem has non-finite entries");
  const char job = want_vectors ? 'V' : 'N';
  const Index square = want_vectors ? n * n : 0;
  // The back-transformation runs unblocked unless it finds room for its 64×65 triangular factor.
  const Index work_size = fortran::narrow(2 * square + (n + lapack_block + 1) * (lapack_block + 6));
  Matrix<S> work(work_size, 1);
  std::vector<int> integers(5 * n + 3);
  int info = 0;
  if constexpr (is_complex<S>) {
    RealVector reals(2 * square + 5 * n + 1);
    info = fortran::call_for_info(routine, job, 'L', n, a.data(), n, values.data(), work.data(),
                                  work_size, reals.data(), reals.size(), integers.data(),
                                  length(integers));
  } else {
    info = fortran::call_for_info(routine, job, 'L', n, a.data(), n, values.data(), work.data(),
                                  work_size, integers.data(), length(integers));
  }
  if (info != 0) throw NumericalError("LAPACK's dense eigensolver did not converge");
  if (want_vectors) restore_orthogonality(a);
  return {std::move(values), want_vectors ? std::move(a) : Matrix<S>()};
}

}  // namespace hsdc
