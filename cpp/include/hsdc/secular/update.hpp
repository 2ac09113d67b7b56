// One rank-one update:  D + z zᴴ = U Λ Uᴴ,  with U kept as O(m) numbers.
#pragma once

#include "hsdc/core/step.hpp"
#include "hsdc/secular/deflation.hpp"
#include "hsdc/secular/roots.hpp"

namespace hsdc::secular {

/// U = diag(phases) · rotations · permutation · diag(C, I),  where Cⱼᵢ = zⱼ scaleᵢ / (dⱼ − λᵢ).
/// It acts on rows: each row of a block is one vector.
template <class S>
struct Update {
  Matrix<S> phases{};  ///< one row; empty for a real matrix
  Deflation deflation{};
  Interlacing interlacing{};
  Values z{};
  Values scale{};

  /// x ← x U
  void apply(View<S> x, const Expansions& expansions) const {
    if constexpr (is_complex<S>) x = x * phases.asDiagonal();
    for (const PlaneRotation& g : deflation.rotations) rotate(x, g, g.s);
    const Index m = deflation.active;
    const Index height = reals(x).rows();
    Values charges(height, m);
    Values rest(height, x.cols() - m);
    for_each_entry(x, [&](double& entry, Index row, Index k) {
      k < m ? charges(row, k) = entry * z(k) : rest(row, k - m) = entry;
    });
    reals(x).rightCols(rest.cols()) = rest;
    if (m == 0) return;
    const PointSets points(interlacing);
    reals(x).leftCols(m) = scaled_columns(
        cauchy_sums(interlacing.edges, {expansions, points.poles(), charges}, points.roots()),
        scale);
  }

  /// x ← x Uᴴ
  void apply_adjoint(View<S> x, const Expansions& expansions) const {
    const Index m = deflation.active;
    const Values rest = reals(x).rightCols(x.cols() - m);
    Values sums;
    if (m > 0) {
      const PointSets points(interlacing);
      const Values charges = scaled_columns(reals(x).leftCols(m), scale);
      sums = cauchy_sums(interlacing.edges, {expansions, points.roots(), charges}, points.poles());
    }
    for_each_entry(x, [&](double& entry, Index row, Index k) {
      entry = k < m ? -sums(row, k) * z(k) : rest(row, k - m);
    });
    for (Index k = length(deflation.rotations) - 1; k >= 0; --k) {
      rotate(x, deflation.rotations[k], -deflation.rotations[k].s);
    }
    if constexpr (is_complex<S>) x = x * phases.conjugate().asDiagonal();
  }

  Index bytes() const {
    return bytes_of(phases) + bytes_of(z) + bytes_of(scale) + bytes_of(interlacing.edges) +
           bytes_of(interlacing.offsets) + length(deflation.order) * Index{sizeof(Position)} +
           length(deflation.rotations) * Index{sizeof(PlaneRotation)};
  }

 private:
  /// Real and imaginary parts as rows of their own: all but the phases is real.
  static auto reals(View<S>& x) {
    constexpr Index parts = is_complex<S> ? 2 : 1;
    return Eigen::Map<Values, 0, Eigen::OuterStride<>>(
        reinterpret_cast<double*>(x.data()), parts * x.rows(), x.cols(),
        Eigen::OuterStride<>(parts * x.outerStride()));
  }

  // Blocks often have a single row, where plain loops beat Eigen's column operations many times.

  static void rotate(View<S>& x, const PlaneRotation& g, double s) {
    for (Index row = 0; row < x.rows(); ++row) {
      const S first = x(row, g.i);
      x(row, g.i) = g.c * first - s * x(row, g.j);
      x(row, g.j) = s * first + g.c * x(row, g.j);
    }
  }

  static Values scaled_columns(Values x, const Values& factors) {
    for (Index k = 0; k < x.cols(); ++k) {
      for (Index row = 0; row < x.rows(); ++row) x(row, k) *= factors(k);
    }
    return x;
  }

  /// Calls `body(entry, row, k)` for the column of `x` that the permutation puts in place k.
  template <class Body>
  void for_each_entry(View<S>& x, const Body& body) const {
    auto entries = reals(x);
    for (Index k = 0; k < entries.cols(); ++k) {
      const Index column = deflation.order[k];
      for (Index row = 0; row < entries.rows(); ++row) body(entries(row, column), row, k);
    }
  }
};

struct UpdateAccuracy {
  double deflation;  ///< on the scale of the matrix
  double roots;      ///< relative
};

/// Overwrites `d` by the eigenvalues of diag(d) + z zᴴ, in the order of U's columns. `row` is zᴴ.
/// Without `want_vectors`, the result cannot be applied.
template <class S>
Update<S> rank_one_update(RealVector& d, const ConstView<S>& row, const Expansions& expansions,
                          const UpdateAccuracy& accuracy, bool want_vectors, Step& step) {
  Update<S> update;
  RealVector z = row.real().transpose();
  if constexpr (is_complex<S>) {
    z = row.cwiseAbs().transpose();
    update.phases = row.unaryExpr([](S entry) {
      const double size = std::abs(entry);
      return size > 0 ? std::conj(entry) / size : S{1};
    });
  }
  update.deflation = deflate(d, z, accuracy.deflation);
  const auto& order = update.deflation.order;
  const Index m = update.deflation.active;
  d = RealVector(d(order));
  step.deflated += d.size() - m;
  if (m == 0) return update;

  const Values given = z(std::span(order).first(m)).transpose();
  update.interlacing =
      find_roots(d.head(m), given.cwiseAbs2(), expansions, accuracy.roots, step.iterations);
  const Interlacing& found = update.interlacing;
  for (Index i = 0; i < m; ++i) d(i) = found.origin(i) + found.offsets(i);
  if (!want_vectors) return update;

  const Values weights = loewner_weights(found, expansions);
  update.z = weights.array().sqrt() * given.array().sign();
  const PointSets points(found);
  update.scale = cauchy_sums(found.edges, {expansions, points.poles(), weights, 2}, points.roots())
                     .array()
                     .rsqrt();
  if (!update.scale.allFinite()) throw NumericalError("the secular equation broke down");
  // The update is exact for the recomputed z, so this is its backward error.
  step.errors.residual = std::hypot(step.errors.residual, (update.z - given).norm() * given.norm());
  return update;
}

}  // namespace hsdc::secular
