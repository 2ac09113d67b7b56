// All roots of a secular equation.
#pragma once

#include "equation.hpp"
#include "hsdc/core/errors.hpp"
#include "point_sets.hpp"

namespace hsdc::secular {
namespace detail {

/// Finds the roots of one leaf together. The charges are the weights wⱼ = zⱼ²; with stiff poles,
/// they are followed by the weights of the others, and by wⱼ / dⱼ of the stiff ones.
class LeafRoots {
 public:
  LeafRoots(const Equation& equation, const Multipole& multipole, const Multipole::Leaf& leaf,
            const PointCharges& poles)
      : equation_(equation), multipole_(multipole), leaf_(leaf), poles_(poles) {
    if (leaf.far == nullptr) {
      far_.setZero();
      return;
    }
    for (Size row = 0; row < rows(); ++row) {
      nodes_.col(row + 1) = Eigen::Map<const Values>(&(*leaf.far)(row, 0));
    }
    // Row 0 would do for the slope too, but the rounding of its stiff terms would drown the rest.
    nodes_.col(0) = slope_of(rows() > 1 ? 2 : 1);
    if (rows() == 1) return;
    Nodes own = leaf.expansions.nodes_from(0);
    const Eigen::Map<const Values> at(own.add(leaf.box.span).relative().origin);
    nodes_.col(0) += nodes_.col(3) + at.cwiseProduct(slope_of(3));
  }

  /// Returns the longest iteration.
  int find(double accuracy, Interlacing& found) {
    const Box& box = leaf_.box;
    Size begin = 0;
    Size end = start(accuracy);
    while (begin < end) {
      if (searches_.steps == most_steps)
        throw NumericalError("the secular equation did not converge");
      evaluate(begin, end);
      leaf_.expansions.kernels().advance(searches_, near_[0], far_.data(), begin, end);
      while (begin < end && is_found(begin)) begin += lanes;
      while (begin < end && is_found(end - lanes)) end -= lanes;
    }
    std::copy_n(searches_.offset.begin(), box.size(), &found.offsets(box.begin));

    const RealVector& edges = equation_.edges;
    if (edges(box.begin) < 0 && edges(box.end) > 0) {
      const Index i = std::lower_bound(&edges(box.begin), &edges(box.end), 0.0) - edges.data() - 1;
      const double distance = std::abs(found.offsets(i));
      const double root = searches_.origin[i - box.begin] + found.offsets(i);
      if (std::abs(root) < distance / 8) {
        found.offsets(i) = refine(i - box.begin, root, distance);
        small_ = i;
      }
    }
    return searches_.steps;
  }

  /// The root that is its own offset, or −1.
  Index small() const { return small_; }

 private:
  using Values = Eigen::Vector<double, order>;
  static constexpr int most_steps = 400;

  Size rows() const { return poles_.charges.height; }

  Values slope_of(Size column) const {
    return Interpolation::get().slopes.lazyProduct(nodes_.col(column)) * (2 / leaf_.box.span.width);
  }

  /// Returns the number of searches. Spare lanes repeat the last one.
  Size start(double accuracy) {
    const auto& [edges, z, tip, stiff] = equation_;
    RootSearches& all = searches_;
    const Size count = round_up(leaf_.box.size(), lanes);
    for (Size k = 0; k < count; ++k) {
      const Index i = std::min<Index>(leaf_.box.begin + k, leaf_.box.end - 1);
      all.origin[k] = edges(i);
      all.other_pole[k] = edges(i + 1);
      all.gap[k] = edges(i + 1) - edges(i);
      all.offset[k] = all.upper[k] = all.gap[k] / 2;
      all.behind[k] = edges(i) - edges(std::max<Index>(i - 1, 0));
      all.other_behind[k] = edges(std::min(i + 2, z.size())) - edges(i + 1);
      all.weight[k] = z(i) * z(i);
      all.other_weight[k] = i + 1 < z.size() ? z(i + 1) * z(i + 1) : 0;
    }
    all.lower.fill(0);
    all.mode.fill(-1);
    all.open.fill(1);
    all.is_border = tip.has_value();
    all.tip = tip.value_or(0);
    all.accuracy = accuracy;
    all.steps = 0;
    return count;
  }

  bool is_found(Size first) const {
    return Eigen::Map<const Eigen::Array<double, lanes, 1>>(&searches_.open[first]).sum() == 0;
  }

  /// Leaves the sums of f at the current points in `near_[0]` and the first two columns of `far_`.
  void evaluate(Size begin, Size end) {
    const Points x{searches_.origin.data(), searches_.offset.data(), end};
    const auto add_secular = leaf_.expansions.kernels().add_secular;
    for (Size row = 0; row < rows(); ++row) {
      near_[row] = {};
      for (const Link& link : leaf_.links) {
        if (link.kind == Link::Kind::points_to_points) {
          add_secular(poles_.points.part(link.begin, link.size()), &poles_.charges(row, link.begin),
                      x, near_[row], begin, leaf_.box.begin - link.begin);
        } else if (link.kind == Link::Kind::nodes_to_points) {
          const Span span = multipole_.span(link.box());
          add_secular(leaf_.expansions.nodes_from(span.start).add(span).points(),
                      &multipole_.charges(link.box())(row, 0), x, near_[row], begin,
                      span.start < leaf_.box.span.start ? order : -leaf_points);
        }
      }
    }
    if (leaf_.far != nullptr) {
      leaf_.expansions.interpolate(leaf_.box.span, {nodes_.data(), rows() + 1, order},
                                   x.part(begin, end - begin),
                                   {&far_(begin, 0), rows() + 1, leaf_points});
    }
    for (Size k = begin; k < end && rows() > 1; ++k) {
      const double root = x.origin[k] + x.offset[k];
      const auto size = [&](Size row) {
        return std::abs(near_[row].magnitude[k]) + std::abs(far_(k, row + 1));
      };
      near_[0].value[k] = near_[1].value[k] + far_(k, 2) + root * (near_[2].value[k] + far_(k, 3));
      near_[0].magnitude[k] = size(1) + std::abs(root) * size(2);
      far_(k, 1) = 0;
    }
  }

  /// Newton's method from zero regains the digits of a root that is far smaller than its distance
  /// from any pole.
  double refine(Size k, double root, double distance) {
    const std::optional<double>& tip = equation_.tip;
    searches_.origin[k] = 0;
    // Zero is then as good a start, and has no rounding error of the size of the distance.
    if (std::abs(root) < 1e-9 * distance) root = 0;
    for (int step = 0; step < 5; ++step) {
      searches_.offset[k] = root;
      evaluate(k / lanes * lanes, k / lanes * lanes + lanes);
      const double change = ((tip ? root - *tip : 1) + (near_[0].value[k] + far_(k, 1))) /
                            ((tip ? 1 : 0) + near_[0].slope[k] + std::max(far_(k, 0), 0.0));
      if (!(std::abs(change) < 1e-6 * distance)) break;
      root -= change;
      if (std::abs(change) <= 1e-6 * std::abs(root)) break;
    }
    return root;
  }

  RootSearches searches_;
  std::array<SecularSums, 3> near_;
  const Equation& equation_;
  const Multipole& multipole_;
  const Multipole::Leaf& leaf_;
  const PointCharges& poles_;
  /// The far field's slope, and then its value for each row of charges.
  Eigen::Matrix<double, order, 4> nodes_;
  Eigen::Matrix<double, leaf_points, 4> far_;
  Index small_ = -1;
};

}  // namespace detail

/// The far field is computed once; each iteration costs the near sums and a short interpolation.
/// `accuracy` is relative to each root's distance from its pole. `most_steps` gets the longest
/// iteration.
inline Interlacing find_roots(const Equation& equation, const Boxes& boxes, double accuracy,
                              Workspace& workspace, int& most_steps) {
  const Index m = equation.z.size();
  const Size padded = round_up(m, leaf_points);
  const Size rows = equation.stiff < infinity ? 3 : 1;
  const Scratch memory(workspace, (rows + 1) * padded);
  Eigen::Map<Eigen::ArrayXXd> table(memory.data(), padded, rows + 1);
  table.bottomRows(padded - m).setZero();
  table.col(0).tail(padded - m) = equation.edges(m - 1);
  const auto poles = table.col(0).head(m) = equation.edges.head(m);
  const auto weights = table.col(1).head(m) = equation.z.array().square();
  if (rows > 1) {
    table.col(2).head(m) = (poles.abs() > equation.stiff).select(0, weights);
    table.col(3).head(m) = (poles.abs() > equation.stiff).select(weights / poles, 0);
  }
  const PointCharges sources{{{memory.data(), nullptr, padded}}, {&table(0, 1), rows, padded}};

  Interlacing found{equation.edges, RealVector(m)};
  std::vector<int> steps(padded / leaf_points);
  const Multipole multipole(boxes, rows, workspace);
  multipole.expand(sources);
  multipole.evaluate(sources, [&](const Multipole::Leaf& leaf) {
    detail::LeafRoots roots(equation, multipole, leaf, sources);
    steps[leaf.box.begin / leaf_points] = roots.find(accuracy, found);
    if (roots.small() >= 0) found.small = roots.small();
  });
  most_steps = std::max(most_steps, *std::ranges::max_element(steps));
  return found;
}

}  // namespace hsdc::secular
