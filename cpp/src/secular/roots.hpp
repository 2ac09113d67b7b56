// All roots of a secular equation.
#pragma once

#include <optional>

#include "point_sets.hpp"
#include "root_search.hpp"

namespace hsdc::secular {

/// f(λ) = 1 + Σ wⱼ / (dⱼ − λ) for a rank-one update, and λ − tip + Σ wⱼ / (dⱼ − λ) for a border.
/// A border has one more root, so its first pole is a mere bound, with no weight.
///
/// The term of a pole with |dⱼ| > `stiff` is taken less its value at zero, as λ wⱼ / dⱼ (dⱼ − λ).
/// That value would cancel against the tip, and erase the low roots.
struct Equation {
  RealVector edges;  ///< the distinct poles, ascending, and then a bound above the last root
  RealVector weights;
  std::optional<double> tip{};
  double stiff = infinity;

  /// Sets the bounds, each over twice as far from its pole as the outermost root can be.
  void enclose() {
    const Index m = weights.size();
    double pull = weights.sum();
    double corner = tip.value_or(0);
    double rounding = std::abs(corner);
    for (Index j = 1; j < m && stiff < infinity; ++j) {
      const double term = std::abs(edges(j)) > stiff ? weights(j) / edges(j) : 0;
      corner += term;
      rounding += std::abs(term);
    }
    const auto reach = [&](double pole, double beyond) {
      const double slack = 8 * machine_epsilon * (std::abs(pole) + rounding);
      return 2.5 * (tip ? std::max(beyond, 0.0) + std::sqrt(pull) : pull) + slack;
    };
    edges(m) = edges(m - 1) + reach(edges(m - 1), corner - edges(m - 1));
    if (tip) edges(0) = edges(1) - reach(edges(1), edges(1) - corner);
  }
};

namespace detail {

/// Evaluates f at points within one leaf. The charges are the weights; with stiff poles, they are
/// followed by the weights of the others, and by wⱼ / dⱼ of the stiff ones.
class LeafEquation {
 public:
  LeafEquation(const Equation& equation, const Multipole& multipole, const Multipole::Leaf& leaf,
               const PointCharges& poles)
      : equation_(equation), multipole_(multipole), leaf_(leaf), poles_(poles) {
    far_.setZero();
    if (leaf.far == nullptr) return;
    for (Size row = 0; row < rows(); ++row) {
      nodes_.col(row + 1) = Eigen::Map<const Eigen::Vector<double, order>>(&(*leaf.far)(row, 0));
    }
    nodes_.col(0) =
        Interpolation::get().slopes.lazyProduct(nodes_.col(1)) * (2 / leaf.box.span.width);
  }

  void set_point(Size k, double origin, double offset) {
    origins_[k] = origin;
    offsets_[k] = offset;
  }

  void evaluate(Size count) {
    const Points x{origins_.data(), offsets_.data(), round_up(count, lanes)};
    for (Size k = count; k < x.size; ++k) set_point(k, origins_[0], offsets_[0]);
    const auto add_secular = leaf_.expansions.kernels().add_secular;
    for (Size row = 0; row < rows(); ++row) {
      near_[row] = {};
      for (const Link& link : leaf_.links) {
        if (link.kind == Link::Kind::points_to_points) {
          add_secular(poles_.points.part(link.begin, link.size()), &poles_.charges(row, link.begin),
                      x, near_[row]);
        } else if (link.kind == Link::Kind::nodes_to_points) {
          add_secular(multipole_.nodes(link.box).points(), &multipole_.charges(link.box)(row, 0), x,
                      near_[row]);
        }
      }
    }
    if (leaf_.far == nullptr) return;
    leaf_.expansions.interpolate(leaf_.box.span, {nodes_.data(), rows() + 1, order}, x,
                                 {far_.data(), rows() + 1, leaf_points});
  }

  Evaluation at(Size k) const {
    const double slope = near_[0].slope[k];
    const double tilt = near_[0].tilt[k];
    Evaluation f{1, 1, slope + std::max(far_(k, 0), 0.0), (slope - tilt) / 2, (slope + tilt) / 2};
    if (equation_.tip) {
      const double distance = origins_[k] - *equation_.tip;
      f.value = distance + offsets_[k];
      f.magnitude = std::abs(distance) + std::abs(offsets_[k]);
      f.slope += 1;
    }
    const auto add = [&](Size row, double factor) {
      f.value += factor * (near_[row].value[k] + far_(k, row + 1));
      f.magnitude += std::abs(factor) * (near_[row].magnitude[k] + std::abs(far_(k, row + 1)));
    };
    add(rows() == 1 ? 0 : 1, 1);
    if (rows() > 1) add(2, origins_[k] + offsets_[k]);
    return f;
  }

  /// Regains the digits of a root that is far smaller than its distance from any pole.
  double refine(double root, double distance) {
    for (int step = 0; step < 5; ++step) {
      set_point(0, 0, root);
      evaluate(1);
      const double change = at(0).value / at(0).slope;
      if (!(std::abs(change) < 1e-6 * distance)) break;
      root -= change;
      if (std::abs(change) <= 1e-6 * std::abs(root)) break;
    }
    return root;
  }

 private:
  Size rows() const { return poles_.charges.height; }

  const Equation& equation_;
  const Multipole& multipole_;
  const Multipole::Leaf& leaf_;
  const PointCharges& poles_;
  std::array<double, leaf_points> origins_;
  std::array<double, leaf_points> offsets_;
  std::array<SecularSums, 3> near_;
  /// The far field's slope, and then its value for each row of charges.
  Eigen::Matrix<double, order, 4> nodes_;
  Eigen::Matrix<double, leaf_points, 4> far_;
};

/// Finds the roots of one leaf together, and returns the longest iteration.
inline int search_leaf(const Equation& equation, const Box& box, LeafEquation& f, double accuracy,
                       Interlacing& found) {
  const auto& [edges, weights, tip, stiff] = equation;
  std::array<RootSearch, leaf_points> searches;
  Size open = 0;
  for (Index i = box.begin; i < box.end; ++i) {
    searches[open++] = {i, edges(i + 1) - edges(i), weights(i),
                        i + 1 < weights.size() ? weights(i + 1) : 0};
  }
  int steps = 0;
  for (; open > 0; ++steps) {
    for (Size k = 0; k < open; ++k) f.set_point(k, edges(searches[k].pole()), searches[k].offset());
    f.evaluate(open);
    const Size count = std::exchange(open, 0);
    for (Size k = 0; k < count; ++k) {
      RootSearch& search = searches[k];
      const bool done = search.advance(f.at(k), accuracy);
      found.offsets(search.index()) = search.offset();
      searches[open] = search;
      open += done ? 0 : 1;
    }
  }
  if (edges(box.begin) >= 0 || edges(box.end) <= 0) return steps;
  const Index i = std::lower_bound(&edges(box.begin), &edges(box.end), 0.0) - edges.data() - 1;
  const double distance = std::abs(found.offsets(i));
  if (std::abs(found.root(i)) < distance / 8) {
    found.offsets(i) = f.refine(found.root(i), distance);
    found.small = i;
  }
  return steps;
}

}  // namespace detail

/// The far field is computed once; each iteration costs the near sums and a short interpolation.
/// `accuracy` is relative to each root's distance from its pole. `most_steps` gets the longest
/// iteration.
inline Interlacing find_roots(const Equation& equation, const Boxes& boxes, double accuracy,
                              Workspace& workspace, int& most_steps) {
  const Index m = equation.weights.size();
  const Size padded = round_up(m, leaf_points);
  const Size rows = equation.stiff < infinity ? 3 : 1;
  const Scratch memory(workspace, (rows + 1) * padded);
  Eigen::Map<Eigen::ArrayXXd> table(memory.data(), padded, rows + 1);
  table.bottomRows(padded - m).setZero();
  table.col(0).tail(padded - m) = equation.edges(m - 1);
  const auto poles = table.col(0).head(m) = equation.edges.head(m);
  const auto weights = table.col(1).head(m) = equation.weights;
  if (rows > 1) {
    table.col(2).head(m) = (poles.abs() > equation.stiff).select(0, weights);
    table.col(3).head(m) = (poles.abs() > equation.stiff).select(weights / poles, 0);
  }
  const PointCharges sources{{memory.data(), nullptr, padded}, {&table(0, 1), rows, padded}};

  Interlacing found{equation.edges, RealVector(m)};
  std::vector<int> steps(padded / leaf_points);
  const Multipole multipole(boxes, rows, workspace);
  multipole.expand(sources);
  multipole.evaluate(sources, [&](const Multipole::Leaf& leaf) {
    detail::LeafEquation f(equation, multipole, leaf, sources);
    steps[leaf.box.begin / leaf_points] =
        detail::search_leaf(equation, leaf.box, f, accuracy, found);
  });
  most_steps = std::max(most_steps, *std::ranges::max_element(steps));
  return found;
}

}  // namespace hsdc::secular
