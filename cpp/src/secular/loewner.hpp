// Löwner's formula: the secular function for which the computed roots are exact is
// Π (λᵢ − x) / (dᵢ − x). Eigenvectors built on it are orthogonal however close the roots are.
#pragma once

#include "point_sets.hpp"

namespace hsdc::secular {

namespace detail {

/// The logarithm of that product is the Cauchy field of a unit density on the intervals (dᵢ, λᵢ),
/// so its far part needs no logarithmic kernel.
struct IntervalCharges {
  Points poles;
  Points roots;

  void expand(const Expansions& expansions, const Box& box, const Block& out) const {
    using Charges = Eigen::Vector<double, order>;
    std::array<double, leaf_points> ones{};
    std::fill_n(ones.begin(), box.size(), 1.0);
    const auto at_nodes = [&](const Points& ends) {
      Charges charges;
      expansions.anterpolate(box.span, ends.part(box.begin, leaf_points),
                             {ones.data(), 1, leaf_points}, {charges.data(), 1, order});
      return charges;
    };
    const Charges ends = (at_nodes(roots) - at_nodes(poles)) * (box.span.width / 2);
    Eigen::Map<Charges>(out.data) = Interpolation::get().integrals.lazyProduct(ends);
  }

  /// The targets start at point `first`, which starts a leaf. Far ones count as beyond the link.
  void multiply_ratios(const Kernels& kernels, const Link& link, const Points& targets, Size first,
                       double* out) const {
    kernels.multiply_ratios(roots.part(link.begin, link.size()), poles.origin + link.begin, targets,
                            first - link.begin, out);
  }

  void add_field(const Expansions& expansions, const Link& link, const Points& targets,
                 const Block& out) const {
    Eigen::Array<double, order, 1> ratios = decltype(ratios)::Ones();
    multiply_ratios(expansions.kernels(), link, targets, link.begin + 2 * leaf_points,
                    ratios.data());
    Eigen::Map<decltype(ratios)>(out.data) += ratios.log();
  }
};

}  // namespace detail

/// The weights: the product at each pole, without the factor that is zero there.
///
/// A border has one root more than poles. If the `lone` one is that nearest to the tip, and those
/// below it go with the poles above them, then the intervals are short. That keeps the logarithm
/// small, and so its rounding errors. Otherwise `lone` is −1.
inline RealVector loewner_weights(const PointSets& points, Index lone, const Boxes& boxes,
                                  Workspace& workspace) {
  const Size m = boxes[0].size();
  const Size padded = round_up(m, leaf_points);
  const Scratch memory(workspace, 3 * padded);
  const auto copy = [&](const double* from, Size place) {
    double* const to = memory.data() + place * padded;
    std::fill(std::copy_n(from, m, to), to + padded, from[m - 1]);
    return to;
  };
  double* const poles = copy(points.poles().all.origin, 0);
  double* const origins = copy(points.roots().all.origin, 1);
  double* const offsets = copy(points.roots().all.offset, 2);
  const double lone_origin = lone < 0 ? 0 : origins[lone];
  const double lone_offset = lone < 0 ? 0 : offsets[lone];
  if (lone >= 0) {  // Its own ratio becomes 1.
    std::copy_n(poles + 1, std::max<Index>(lone, 1), poles);
    origins[lone] = poles[lone];
    offsets[lone] = 0;
  }
  const detail::IntervalCharges sources{{poles, nullptr, padded}, {origins, offsets, padded}};
  RealVector weights(m);
  const Multipole multipole(boxes, 1, workspace);
  multipole.expand(sources);
  multipole.evaluate(sources, [&](const Multipole::Leaf& leaf) {
    const Points x = targets_in(leaf.box, points.poles());
    Eigen::Map<Eigen::ArrayXd> out(leaf.room.data, x.size);
    if (boxes.is_direct()) {
      out.setOnes();
    } else {
      multipole.far_field(leaf, x);
      out = out.exp();
    }
    for (const Link& link : leaf.links) {
      if (link.kind != Link::Kind::points_to_points) continue;
      sources.multiply_ratios(workspace.kernels(), link, x, leaf.box.begin, out.data());
    }
    if (lone >= 0)
      out *= (lone_origin - Eigen::Map<const Eigen::ArrayXd>(x.origin, x.size)) + lone_offset;
    weights.segment(leaf.box.begin, leaf.box.size()) = out.head(leaf.box.size()).abs();
  });
  if (lone >= 0) weights(0) = 0;
  return weights;
}

/// Σ wⱼ / (dⱼ − λᵢ)² for each root. A product would give it too, with thrice the rounding error.
inline RealVector squared_lengths(const PointSets& points, const RealVector& weights,
                                  const Boxes& boxes, Workspace& workspace) {
  const Size padded = round_up(weights.size(), leaf_points);
  const Scratch memory(workspace, padded);
  std::fill(std::copy(weights.begin(), weights.end(), memory.data()), memory.data() + padded, 0.0);
  const PointCharges sources{points.poles(), {memory.data(), 1, padded}};
  RealVector lengths(weights.size());
  const Multipole multipole(boxes, 1, workspace, 2);
  multipole.expand(sources);
  multipole.evaluate(sources, [&](const Multipole::Leaf& leaf) {
    const Points x = targets_in(leaf.box, points.roots());
    multipole.far_field(leaf, x);
    SecularSums near{};
    for (const Link& link : leaf.links) {
      if (link.kind != Link::Kind::points_to_points) continue;
      workspace.kernels().add_secular(sources.points.part(link.begin, link.size()),
                                      memory.data() + link.begin, x, near, 0,
                                      leaf.box.begin - link.begin);
    }
    for (Size k = 0; k < leaf.box.size(); ++k) {
      lengths(leaf.box.begin + k) = leaf.room.data[k] + near.slope[k];
    }
  });
  return lengths;
}

}  // namespace hsdc::secular
