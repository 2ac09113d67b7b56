// The range of numbers that the vector kernels can take.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsdc/secular/cauchy.hpp"

namespace hsdc::secular {

/// The least and the largest of a border's distances and entries. A border is *wide* if no unit
/// brings both into the kernels' range.
class Extent {
 public:
  /// The arguments are those of an `Equation`.
  Extent(const RealVector& edges, const RealVector& z, double stiff) {
    const Index m = z.size();
    least_ = std::min(
        {(edges.tail(m) - edges.head(m)).minCoeff(), z.tail(m - 1).cwiseAbs().minCoeff(), stiff});
    most_ = std::max(std::abs(edges(0)), std::abs(edges(m)));
  }

  /// Once the roots are known. Beside a pole at zero, two of them may be nearer than any entry
  /// tells.
  Extent(const Interlacing& found, const RealVector& z, double stiff)
      : Extent(found.edges, z, stiff) {
    const auto include = [&](double distance) {
      least_ = std::min(least_, std::abs(distance) / (machine_epsilon * machine_epsilon));
    };
    const Index small = found.small;
    if (small > 0) include(found.offsets.head(small).cwiseAbs().minCoeff());
    if (const Index rest = found.size() - 1 - small; rest > 0) {
      include(found.offsets.tail(rest).cwiseAbs().minCoeff());
    }
    for (Index j = small; small >= 0 && j <= small + 1; ++j) include(found.distance(j, small));
  }

  /// The power of two that takes the largest to 1, or as near to 1 as the least allows.
  double unit() const { return std::ldexp(1.0, std::ilogb(std::min(most_, least_ * reach))); }

  bool fits(double unit) const { return least_ * reach >= unit && most_ <= unit * reach; }

  /// Whether the kernels' products stay so near 1 that the rows they act on need no scaling.
  bool is_narrow() const { return least_ * narrow_reach >= 1 && most_ <= narrow_reach; }

 private:
  /// The kernels multiply up to four numbers, each of which may be 1 / ε beyond this.
  static constexpr double reach = 0x1p200;
  /// The entries of a graded eigenvector go down to 2⁻⁸³⁰, and meet two such numbers.
  static constexpr double narrow_reach = 0x1p64;

  double least_;
  double most_;
};

}  // namespace hsdc::secular
