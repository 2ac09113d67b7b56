// The change of eigenvectors that one rank-one update or one border brings.
#pragma once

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
      for (Index k = 0; k < coupling.size(); ++k) {
        subtract(x, tip, coupling.values[k], coupling.positions[k]);
      }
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
    for (Index k = 0; k < coupling.size(); ++k) {
      subtract(x, coupling.positions[k], conj(coupling.values[k]), tip);
    }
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
