// The dense symmetric eigenproblem on the loops for small blocks. It takes the steps of LAPACK's
// syevd, which at these sizes spends most of its time outside matrix products.
#pragma once

#include "hsdc/core/memory.hpp"
#include "hsdc/dense/factor.hpp"
#include "hsdc/dense/scratch.hpp"
#include "hsdc/dense/tridiagonal.hpp"

namespace hsdc {
namespace detail {

/// scale · A = H T Hᵀ for a tridiagonal T, and H = Hₙ₋₁ ⋯ H₁ with Hⱼ = I − vⱼ vⱼᵀ on j rows.
class Tridiagonalised {
 public:
  RealVector diagonal;
  RealVector beside;

  /// The entries of scale · a must be at most about 1.
  Tridiagonalised(const Matrix<double>& a, double scale)
      : diagonal(a.rows()),
        beside(a.rows()),
        stride_(odd_multiple(a.rows(), small::panel)),
        storage_(Buffer<double>::uninitialised(stride_ * (stride_ + 2 * small::reduction_panel))) {
    const Index n = a.rows();
    auto v = columns(0, stride_);
    auto pairs = columns(stride_, 2 * small::reduction_panel);
    for (Index j = 0; j < n; ++j) {
      v.col(j).head(j + 1) = scale * a.col(j).head(j + 1);
      v.col(j).tail(stride_ - j - 1).setZero();
    }
    v.rightCols(stride_ - n).setZero();
    pairs.setZero();
    Matrix<double> swapped(n, pairs.cols());
    for (Index end = n; end > 0;) {
      checkpoint();
      const Index width = 2 * std::min(small::reduction_panel, end);
      small::kernels()->reduce_panel(small_block(v.topLeftCorner(small::padded(end), end)),
                                     small_block(pairs.leftCols(width)), diagonal.data(),
                                     beside.data());
      end -= width / 2;
      for (Index j = 0; j < width; ++j)
        swapped.col(j).head(end) = pairs.col(small::partner(j)).head(end);
      multiply_add(v.topLeftCorner(end, end), -1, pairs.topRows(end), adjoint(swapped.topRows(end)),
                   1, Part::upper);
    }
  }

  /// x ← H x
  void reflect(Matrix<double>& x) const {
    constexpr Index strip = 256;  // columns of x, which stay in the cache between two products
    const Index n = x.rows();
    const Index most = n < 200 ? 24 : (n < 500 ? 48 : 96);
    for (Index first = 1, width = (n - 2) % most + 1; first < n;
         first += std::exchange(width, most)) {
      // A run of reflectors is I − V R⁻ᵀ Vᵀ, where R is I plus the strict upper triangle of Vᵀ V.
      const Index rows = first + width - 1;
      const Matrix<double> v = columns(first, width).topRows(rows);
      Matrix<double> r = upper_gram(v);
      r.diagonal().setOnes();
      Matrix<double> y = v;
      solve_triangular(Side::right, Triangle::upper, operand(r), y);
      const Matrix<double> dual = y.transpose();
      const Index strips = (n + strip - 1) / strip;
      parallel_for(0, strips, [&](Index i) {
        const Index begin = std::min(small::padded(i * n / strips), n);
        const Index end = std::min(small::padded((i + 1) * n / strips), n);
        auto part = x.block(0, begin, rows, end - begin);
        multiply_add(part, -1, v, product(dual, part));
      });
    }
  }

 private:
  Eigen::Map<Matrix<double>> columns(Index first, Index count) const {
    return {storage_.data() + first * stride_, stride_, count};
  }

  Index stride_;
  Buffer<double> storage_;  ///< vⱼ in column j, and then room for a panel
};

/// Puts the pairs in ascending order.
inline void sort_pairs(RealVector& values, Matrix<double>& vectors) {
  Indices source = index_range(0, values.size());
  std::ranges::sort(source, {}, [&](Index j) { return std::pair(values(j), j); });
  for (Index start = 0; start < values.size(); ++start) {
    Index j = start;
    for (; source[j] != start; j = std::exchange(source[j], j)) {
      std::swap(values(j), values(source[j]));
      vectors.col(j).swap(vectors.col(source[j]));
    }
    source[j] = j;
  }
}

inline DenseEigen<double> solve_symmetric(Matrix<double> a) {
  const double largest = largest_part(a);
  if (!std::isfinite(largest)) throw NumericalError("a dense eigenproblem has non-finite entries");
  const double scale = largest > 0 ? std::ldexp(1.0, -std::min(std::ilogb(largest), 1022)) : 1;
  Tridiagonalised t(a, scale);
  a.setZero();
  solve_tridiagonal(t.diagonal.data(), t.beside.data(), a);
  sort_pairs(t.diagonal, a);
  t.reflect(a);
  restore_orthogonality(a);
  return {t.diagonal / scale, std::move(a)};
}

}  // namespace detail

/// As `eigh`, for a matrix with both triangles. Errors are of the size of rounding beside its norm,
/// even if it is graded.
template <class S>
DenseEigen<S> normwise_eigh(Matrix<S> a, bool want_vectors = true) {
  if constexpr (!is_complex<S>) {
    if (want_vectors && small::kernels() && a.rows() > 1 && a.rows() <= small::longest) {
      return detail::solve_symmetric(std::move(a));
    }
  }
  return eigh(std::move(a), want_vectors);
}

}  // namespace hsdc
