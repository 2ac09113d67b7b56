// The eigenvectors of one secular equation: a scaled Cauchy matrix, kept as O(m) numbers.
#pragma once

#include "hsdc/core/types.hpp"
#include "hsdc/secular/workspace.hpp"

namespace hsdc::secular {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// Poles, and the roots between them.
struct Interlacing {
  RealVector edges;    ///< the poles, ascending, and then a bound above the last root
  RealVector offsets;  ///< root i is edgesᵢ + offset if that is positive, else edgesᵢ₊₁ + offset
  Index small = -1;    ///< a root that is much nearer to zero than to a pole, and is its own offset

  Index size() const { return offsets.size(); }
  double origin(Index i) const { return i == small ? 0 : edges(i + Index{offsets(i) < 0}); }
  double root(Index i) const { return origin(i) + offsets(i); }
  /// edgesⱼ − root i
  double distance(Index j, Index i) const { return (edges(j) - origin(i)) - offsets(i); }
};

struct CauchyPlan;

/// Cⱼᵢ = zⱼ scaleᵢ / (dⱼ − λᵢ), times λᵢ / dⱼ where dⱼ is stiff. In a border, the first row is the
/// tip's, and is `scale` itself. Root i takes the place of pole i. A border's poles, roots and z
/// are in a unit of its own, on which C does not depend.
struct Cauchy {
  std::vector<Position> positions{};
  Interlacing interlacing{};
  RealVector z{};
  RealVector scale{};
  bool bordered = false;
  double stiff = infinity;
  /// The boxes, which follow from the rest. Without them, each product makes its own.
  std::shared_ptr<const CauchyPlan> plan{};

  Index size() const { return length(positions); }
  Index bytes() const;
  void make_plan();

  double entry(Index j, Index i) const {
    if (bordered && j == 0) return scale(i);
    const double pole = interlacing.edges(j);
    const double distance = interlacing.distance(j, i);
    if (std::abs(pole) <= stiff) return scale(i) * (z(j) / distance);
    const double root = interlacing.root(i);  // Of the two ways, the other might overflow.
    return scale(i) * (std::abs(root) > 2 * std::abs(pole) ? z(j) / pole * (root / distance)
                                                           : z(j) / distance * (root / pole));
  }

  /// x ← x C, or x ← x Cᵀ
  void multiply(const Rows<double>& x, bool transposed, Workspace& workspace) const;
};

}  // namespace hsdc::secular
