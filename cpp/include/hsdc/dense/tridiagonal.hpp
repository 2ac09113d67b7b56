// Dense eigenvectors of a small tridiagonal matrix, by Cuppen's divide and conquer with the stable
// vectors of Gu and Eisenstat. It needs the loops for small blocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "hsdc/dense/products.hpp"

namespace hsdc::detail {

/// Makes eigenpairs of diag(T₁, T₂) into those of diag(T₁, T₂) + |β| u uᵀ, in place and in no
/// order. Here u has 1 in the last row of T₁, and the sign of β in the first row of T₂.
class TridiagonalMerge {
 public:
  TridiagonalMerge(double* values, const View<double>& vectors, Index top, double beta)
      : d_(values),
        q_(vectors),
        top_(top),
        rho_(2 * std::abs(beta)),
        z_((q_.row(top - 1) + std::copysign(1.0, beta) * q_.row(top)) / std::numbers::sqrt2),
        reach_(q_.cols(), Reach::bottom) {
    std::fill_n(reach_.begin(), top, Reach::top);
  }

  void run() {
    const Indices kept = deflate();
    const Index k = length(kept);
    if (k == 0) return;
    Matrix<double> table = Matrix<double>::Zero(small::padded(k), 6);
    const auto column = [&](Index j) { return table.col(j).data(); };
    table.leftCols(2).setConstant(far_pole);
    double* const grouped_poles = column(1);
    double* const grouped_z = column(2);
    for (Index j = 0; j < k; ++j) {
      table(j, 0) = d_[kept[j]];
      table(j, 3) = rho_ * z_(kept[j]) * z_(kept[j]);
    }
    const small::RankOne problem{k, column(0), column(3), column(4), column(5)};
    small::kernels()->find_roots(problem);

    // Grouped by the halves that they reach, the columns make two products with no zeros.
    Indices grouped = kept;
    std::ranges::stable_sort(grouped, {}, [&](Index j) { return reach_[j]; });
    const auto count = [&](Reach reach) {
      return std::ranges::count(kept, reach, [&](Index j) { return reach_[j]; });
    };
    const Index skipped = count(Reach::top);
    const Index bottom = q_.rows() - top_;
    Matrix<double> upper(top_, k - count(Reach::bottom));
    Matrix<double> lower(bottom, k - skipped);
    for (Index j = 0; j < k; ++j) {
      grouped_poles[j] = d_[grouped[j]];
      grouped_z[j] = z_(grouped[j]);
      if (j < upper.cols()) upper.col(j) = q_.col(grouped[j]).head(top_);
      if (j >= skipped) lower.col(j - skipped) = q_.col(grouped[j]).tail(bottom);
    }
    Matrix<double> u(small::padded(k), k);
    small::kernels()->cauchy_vectors(problem, grouped_poles, grouped_z, small_block(u));

    vacate_first(kept);
    for (Index j = 0; j < k; ++j) d_[j] = problem.origins[j] + problem.offsets[j];
    multiply_add(q_.topLeftCorner(top_, k), 1, upper, u.topRows(upper.cols()), 0);
    multiply_add(q_.bottomLeftCorner(bottom, k), 1, lower, u.middleRows(skipped, lower.cols()), 0);
  }

 private:
  enum class Reach : char { top, both, bottom };
  static constexpr double far_pole = 1e30;  ///< for the padding, which has no weight

  /// The columns that the update changes, by ascending eigenvalue. Of two with nearly the same
  /// eigenvalue, a rotation leaves only one.
  Indices deflate() {
    Indices order = index_range(0, q_.cols());
    std::ranges::sort(order, {}, [&](Index j) { return std::pair(d_[j], j); });
    const double negligible =
        2 * machine_epsilon * std::max({-d_[order.front()], d_[order.back()], rho_, 0.25});
    Indices kept;
    kept.reserve(order.size());
    for (const Index j : order) {
      if (rho_ * std::abs(z_(j)) <= negligible) continue;
      if (!kept.empty() && rotate_into(kept.back(), j, negligible)) kept.pop_back();
      kept.push_back(j);
    }
    return kept;
  }

  /// Moves all of zᵢ into zⱼ, if the coupling that this leaves between them is negligible.
  bool rotate_into(Index i, Index j, double negligible) {
    const double square = z_(i) * z_(i) + z_(j) * z_(j);
    const double gap = d_[j] - d_[i];
    if (std::abs(gap * z_(i) * z_(j)) > negligible * square) return false;
    const double norm = std::sqrt(square);
    const double c = z_(j) / norm;
    const double s = z_(i) / norm;
    for (Index row = 0; row < q_.rows(); ++row) {
      const double x = q_(row, i);
      q_(row, i) = c * x - s * q_(row, j);
      q_(row, j) = s * x + c * q_(row, j);
    }
    d_[j] = std::max(d_[j] - s * s * gap, d_[i]);
    d_[i] += s * s * gap;
    z_(j) = norm;
    if (reach_[i] != reach_[j]) reach_[j] = Reach::both;
    return true;
  }

  /// Moves the finished pairs out of the first columns, into the places of kept ones.
  void vacate_first(const Indices& kept) {
    std::vector<char> is_kept(q_.cols());
    for (const Index j : kept) is_kept[j] = 1;
    for (Index j = 0, to = length(kept); j < length(kept); ++j) {
      if (is_kept[j] != 0) continue;
      while (is_kept[to] == 0) ++to;
      d_[to] = d_[j];
      q_.col(to++) = q_.col(j);
    }
  }

  double* d_;
  View<double> q_;
  Index top_;
  double rho_;
  RealVector z_;  ///< The merged matrix is Q (D + ρ z zᵀ) Qᵀ.
  std::vector<Reach> reach_;
};

/// Overwrites `diagonal` by the eigenvalues, in no order, and the zeros in `vectors` by their
/// vectors. Errors are of the size of rounding beside 1, so the norm should be at least about that.
inline void solve_tridiagonal(double* diagonal, const double* beside, View<double> vectors) {
  constexpr Index smallest_task = 128;
  const Index n = vectors.cols();
  if (n <= small::largest_ql) {
    if (small::kernels()->iterate_ql(diagonal, beside, small_block(vectors))) return;
    throw NumericalError("the QL iteration did not converge");
  }
  const Index top = n / 2;
  const double beta = beside[top - 1];
  diagonal[top - 1] -= std::abs(beta);
  diagonal[top] -= std::abs(beta);
  parallel_if(
      top >= smallest_task,
      [&] { solve_tridiagonal(diagonal, beside, vectors.topLeftCorner(top, top)); },
      [&] {
        solve_tridiagonal(diagonal + top, beside + top,
                          vectors.bottomRightCorner(n - top, n - top));
      });
  TridiagonalMerge(diagonal, vectors, top, beta).run();
}

}  // namespace hsdc::detail
