// The change of eigenvectors that one rank-one update or one border brings.
#pragma once

#include "hsdc/core/tasks.hpp"
#include "hsdc/secular/cauchy.hpp"

namespace hsdc::secular {

/// A sparse vector.
template <class S>
struct Entries {
  std::vector<Position> positions{};
  std::vector<S> values{};

  Index size() const { return length(positions); }
  Index bytes() const { return size() * Index{sizeof(Position) + sizeof(S)}; }
  void add(Position position, S value) {
    positions.push_back(position);
    values.push_back(value);
  }
};

/// U = elimination · phases · rotations · Cauchy. It acts on rows, and leaves the columns of
/// deflated eigenvalues where they are, so its cost goes with the number of the others.
template <class S>
struct Update {
  /// In a pair, the new row's column becomes (x_tip − Σ couplingⱼ xⱼ) · tip_scale.
  Position tip = -1;
  Entries<S> coupling{};
  double tip_scale = 1;
  Entries<S> phases{};  ///< empty for a real matrix
  std::vector<PlaneRotation> rotations{};
  Cauchy cauchy{};

  /// x ← x U
  void apply(const Rows<S>& x, Workspace& workspace) const {
    if (x.height == 0) return;
    if (tip >= 0) {
      for_couplings(
          x, [&](const Rows<S>& part, Position j, S value) { subtract(part, tip, value, j); });
      column(x, tip) *= tip_scale;
    }
    for (Index k = 0; k < phases.size(); ++k) column(x, phases.positions[k]) *= phases.values[k];
    workspace.kernels().rotate(rotations, false, reals(x));
    cauchy.multiply(reals(x), false, workspace);
  }

  /// x ← x Uᴴ
  void apply_adjoint(const Rows<S>& x, Workspace& workspace) const {
    using Eigen::numext::conj;
    cauchy.multiply(reals(x), true, workspace);
    workspace.kernels().rotate(rotations, true, reals(x));
    for (Index k = 0; k < phases.size(); ++k) {
      column(x, phases.positions[k]) *= conj(phases.values[k]);
    }
    if (tip < 0) return;
    column(x, tip) *= tip_scale;
    for_couplings(
        x, [&](const Rows<S>& part, Position j, S value) { subtract(part, j, conj(value), tip); });
  }

  Index bytes() const {
    return Index{sizeof(Update)} + coupling.bytes() + phases.bytes() + cauchy.bytes() +
           length(rotations) * Index{sizeof(PlaneRotation)};
  }

 private:
  /// Real and imaginary parts as rows of their own.
  static Rows<double> reals(const Rows<S>& x) {
    constexpr Size parts = is_complex<S> ? 2 : 1;
    return {reinterpret_cast<double*>(x.data), parts * x.height, parts * x.stride, x.map};
  }

  static auto column(const Rows<S>& x, Position j) {
    return Eigen::Map<Eigen::Vector<S, Eigen::Dynamic>>(x.column(j), x.height);
  }

  /// Calls `body(some rows, position, value)` for all rows and couplings. The columns come in no
  /// order that the CPU could foresee, so each is fetched early.
  template <class Body>
  void for_couplings(const Rows<S>& x, const Body& body) const {
    constexpr Index distance = 8;
    constexpr Index line = 64 / sizeof(S);
    constexpr Index task_entries = 65536;
    constexpr Index task_rows = 48;
    const Index shortest = x.height * coupling.size() > task_entries ? task_rows : x.height;
    parallel_runs(x.height, shortest, [&](Index /*run*/, Index first, Index end) {
      const Rows<S> part = x.part(first, end - first);
      for (Index k = 0; k < coupling.size(); ++k) {
        const S* later =
            part.column(coupling.positions[std::min(k + distance, coupling.size() - 1)]);
        for (Index row = 0; row < part.height; row += line) __builtin_prefetch(later + row);
        body(part, coupling.positions[k], coupling.values[k]);
      }
    });
  }

  /// On a few rows, a plain loop beats Eigen's many times.
  static void subtract(const Rows<S>& x, Position to, S factor, Position from) {
    if (x.height >= 8) {
      column(x, to) -= factor * column(x, from);
    } else {
      for (Size row = 0; row < x.height; ++row) x.column(to)[row] -= factor * x.column(from)[row];
    }
  }
};

}  // namespace hsdc::secular
