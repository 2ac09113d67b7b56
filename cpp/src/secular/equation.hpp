// The secular equation of one update.
#pragma once

#include <optional>

#include "hsdc/secular/cauchy.hpp"

namespace hsdc::secular {

/// f(λ) = 1 + Σ zⱼ² / (dⱼ − λ) for a rank-one update, and λ − tip + Σ zⱼ² / (dⱼ − λ) for a border.
/// A border has one more root, so its first pole is a mere bound, with z₀ = 0.
///
/// The term of a pole with |dⱼ| > `stiff` is taken less its value at zero, as λ zⱼ² / dⱼ (dⱼ − λ).
/// That value would cancel against the tip, and erase the low roots.
struct Equation {
  RealVector edges;  ///< the distinct poles, ascending, and then a bound above the last root
  RealVector z;
  std::optional<double> tip{};
  double stiff = infinity;

  /// Sets the bounds, each over twice as far from its pole as the outermost root can be.
  void enclose() {
    const Index m = z.size();
    const double pull = z.stableNorm();
    double corner = tip.value_or(0);
    double rounding = std::abs(corner);
    for (Index j = 1; j < m && stiff < infinity; ++j) {
      const double term = std::abs(edges(j)) > stiff ? z(j) / edges(j) * z(j) : 0;
      corner += term;
      rounding += std::abs(term);
    }
    const auto reach = [&](double pole, double beyond) {
      const double slack = 8 * machine_epsilon * (std::abs(pole) + rounding);
      return 2.5 * (tip ? std::max(beyond, 0.0) + pull : pull * pull) + slack;
    };
    edges(m) = edges(m - 1) + reach(edges(m - 1), corner - edges(m - 1));
    if (tip) edges(0) = edges(1) - reach(edges(1), edges(1) - corner);
  }

  /// Divides the roots of a border by a power of two. Its eigenvectors stay as they are.
  void divide_by(double unit) {
    edges *= 1 / unit;
    z *= 1 / unit;
    tip = tip.value_or(0) / unit;
    stiff /= unit;
  }
};

}  // namespace hsdc::secular
