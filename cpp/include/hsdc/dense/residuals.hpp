// How nearly some vectors are eigenvectors of a pair K, M.
#pragma once

#include <cmath>

#include "hsdc/dense/rows.hpp"

namespace hsdc {

/// For each vector x, with λ its eigenvalue, r = K x − λ M x, and dᵢ² = sizeᵢ + |λ| Mᵢᵢ:
struct Residuals {
  RealVector values;   ///< λ
  RealVector masses;   ///< xᴴ M x
  RealVector lengths;  ///< Σ Mᵢᵢ |xᵢ|², which is far more where that product cancels
  RealVector scales;   ///< ‖D x‖². Rounding the entries moves λ by about ε times this.
  RealVector norms;    ///< ‖r‖
  RealVector scaled;   ///< ‖D⁻¹ r‖ / ‖D x‖, a backward error that no huge or tiny row can hide
};

/// `sizes` are those of the rows of K, and `masses` is the diagonal of M. There is no `mass` for
/// the identity. Without `values`, each λ is the Rayleigh quotient.
template <class S>
Residuals measure_residuals(const BlockMap<S>& stiffness, const BlockMap<S>& mass,
                            const RealVector& sizes, const RealVector& masses, ConstView<S> vectors,
                            const RealVector* values = nullptr) {
  constexpr Index most = rowwise::panel_width;
  using Lanes = Eigen::Array<double, most, 1>;
  using Sums = Eigen::Array<double, most, 4>;
  const Index n = vectors.rows();
  const Index count = vectors.cols();
  const RowBlock<S> own(n, std::min(most, count));
  const RowBlock<S> stiff(n, std::min(most, count));
  const RowBlock<S> heavy(n, mass ? std::min(most, count) : 0);
  const RealVector empty(count);
  Residuals found{empty, empty, empty, empty, empty, empty};

  for (Index first = 0; first < count; first += most) {
    const Index width = std::min(most, count - first);
    const RowView<S> x = own(width);
    const RowView<S> kx = stiff(width);
    const RowView<S> mx = mass ? heavy(width) : x;
    rowwise::copy(own(width), vectors.middleCols(first, width));
    stiffness(x, kx);
    if (mass) mass(x, mx);
    // Short sums are added up, so that their rounding errors do not grow with n.
    const auto sum = [&](const auto& term) {
      const Index shortest = rowwise::shortest_run(8 * width);
      std::vector<Sums> runs(run_count(n, shortest), Sums::Zero());
      parallel_runs(n, shortest, [&](Index run, Index begin, Index end) {
        for (; begin < end; begin += 64) {
          Sums part = Sums::Zero();
          for (Index i = begin; i < std::min(begin + 64, end); ++i) {
            for (Index j = 0; j < width; ++j) term(part, i, j);
          }
          runs[run] += part;
        }
      });
      return std::accumulate(runs.begin(), runs.end(), Sums::Zero().eval(),
                             [](const Sums& a, const Sums& b) { return Sums(a + b); });
    };
    const auto dot = [](S a, S b) {
      return std::real(a) * std::real(b) + std::imag(a) * std::imag(b);
    };

    const Sums forms = sum([&](Sums& part, Index i, Index j) {
      part(j, 0) += dot(x(i, j), kx(i, j));
      part(j, 1) += dot(x(i, j), mx(i, j));
      part(j, 2) += dot(masses(i) * x(i, j), x(i, j));
      part(j, 3) += dot(sizes(i) * x(i, j), x(i, j));
    });
    Lanes lambda = forms.col(0) / forms.col(1);
    if (values != nullptr) lambda.head(width) = values->segment(first, width);
    const Lanes scales = forms.col(3) + lambda.abs() * forms.col(2);
    const Lanes units = scales.max(std::numeric_limits<double>::min()).inverse();
    const Sums errors = sum([&](Sums& part, Index i, Index j) {
      const S r = (kx(i, j) - lambda(j) * mx(i, j)) * units(j);  // Its square cannot underflow.
      const double weight = (sizes(i) + std::abs(lambda(j)) * masses(i)) * units(j);
      part(j, 0) += dot(r, r);
      part(j, 1) += r != S{0} ? dot(r / weight, r) : 0;
    });
    found.values.segment(first, width) = lambda.head(width);
    found.masses.segment(first, width) = forms.col(1).head(width);
    found.lengths.segment(first, width) = forms.col(2).head(width);
    found.scales.segment(first, width) = scales.head(width);
    found.norms.segment(first, width) = (errors.col(0).sqrt() / units).head(width);
    found.scaled.segment(first, width) = errors.col(1).sqrt().head(width);
  }
  return found;
}

}  // namespace hsdc
