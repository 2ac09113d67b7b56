// Hermitian matrices in compressed rows, and their products with blocks.
#pragma once

#include <Eigen/SparseCore>
#include <climits>

#include "hsdc/core/errors.hpp"
#include "hsdc/dense/rows.hpp"

namespace hsdc::sparse {

/// The number of a row. Counts of entries have 64 bits.
using Row = int;
using Rows = std::vector<Row>;

/// The larger of the two parts in size. Unlike a modulus, it is cheap and cannot overflow.
template <class S>
double magnitude(S value) {
  return std::max(std::abs(std::real(value)), std::abs(std::imag(value)));
}

/// Both triangles of a Hermitian matrix. Row i has the entries starts[i] ≤ k < starts[i + 1].
template <class S>
struct Compressed {
  Indices starts{0};
  Rows columns{};
  std::vector<S> values{};

  /// Reads the lower triangle.
  template <int Options, class Storage>
  static Compressed from_lower(const Eigen::SparseMatrix<S, Options, Storage>& a) {
    require(a.rows() == a.cols(), "the matrix must be square, not ", a.rows(), "×", a.cols());
    require(a.rows() < INT_MAX, "a sparse matrix has at most ", INT_MAX - 1, " rows");
    const Eigen::SparseMatrix<S, Eigen::ColMajor, Index> lower =
        a.template triangularView<Eigen::Lower>();
    Eigen::SparseMatrix<S, Eigen::ColMajor, Index> full;
    full = lower.template selfadjointView<Eigen::Lower>();
    Compressed rows{{full.outerIndexPtr(), full.outerIndexPtr() + a.rows() + 1}};
    for (Index k = 0; k < full.nonZeros(); ++k) {
      rows.columns.push_back(static_cast<Row>(full.innerIndexPtr()[k]));
      rows.values.push_back(Eigen::numext::conj(full.valuePtr()[k]));
    }
    return rows;
  }

  Index size() const { return length(starts) - 1; }

  /// Calls `body(j, value)` for the entries of row i.
  template <class Body>
  void for_row(Index i, const Body& body) const {
    for (Index k = starts[i]; k < starts[i + 1]; ++k) body(columns[k], values[k]);
  }

  RealVector diagonal() const {
    RealVector entries = RealVector::Zero(size());
    for (Index i = 0; i < size(); ++i) {
      for_row(i, [&](Row j, S value) { entries(i) += j == i ? std::real(value) : 0; });
    }
    return entries;
  }

  /// y ← A x. With `exactly`, each sum is carried in twice the precision and rounded once, so it
  /// keeps its digits under cancellation.
  void multiply(RowView<S> x, RowView<S> y, bool exactly = false) const {
    using namespace rowwise;
    const Index work =
        (exactly ? 4 : 2) * (x.cols() + 2) * length(values) / std::max(size(), Index{1});
    parallel_runs(size(), shortest_run(work), [&](Index /*run*/, Index first, Index end) {
      kernels().multiply_sparse({first, end, parts<S> * x.cols(), starts.data(), columns.data(),
                                 doubles(values.data()), is_complex<S>, exactly, doubles(x.data()),
                                 doubles(y.data())});
    });
  }
};

}  // namespace hsdc::sparse
