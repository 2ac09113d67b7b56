// The fast multipole method on the line, for sums between poles and the roots between them.
#pragma once

#include <vector>

#include "hsdc/secular/expansions.hpp"

namespace hsdc::secular {

/// Poles and roots begin ≤ i < end. Root i lies above pole i, so the span ends at pole `end`.
struct Box {
  Index begin;
  Index end;
  Index id;  ///< the children have 2 id and 2 id + 1
  Span span;

  Index size() const { return end - begin; }
};

/// Boxes halve by index, so leaves are of one size and vectorise well. What is far is decided by
/// distance, separately for the source and the target: where the spectrum clusters, one of the two
/// may be expanded while the other is not.
///
/// A `Sources` has, for a leaf box,
///     Values expand(box)                    its charges at the box's nodes;
///     void add_field(box, points, out)      its exact field at far points.
class Multipole {
 public:
  /// `edges` holds the m ascending poles and then a bound above the last root.
  Multipole(const RealVector& edges, const Expansions& expansions, int power = 1)
      : edges_(edges), expansions_(expansions), power_(power) {}

  /// What a leaf is given: the far field at its nodes, if any, and the boxes that are not in it.
  struct Leaf {
    Box box;
    const Values& far;
    std::vector<Box> near;
    std::vector<Box> expanded;  ///< too near for the leaf's nodes, but far for their own
  };

  /// Calls `finish(leaf)` once for every leaf, from several threads.
  template <class Sources, class Finish>
  void run(const Sources& sources, const Finish& finish) {
    const Box root = box(0, edges_.size() - 1, 1);
    if (root.size() <= direct_size) {  // All pairs, in pieces that fit the kernels' buffers.
      std::vector<Box> leaves;
      list_leaves(root, leaves);
      for (const Box& leaf : leaves) finish(Leaf{leaf, Values(), {root}, {}});
      return;
    }
    Index ids = 2;
    for (Box largest = root; !is_leaf(largest); largest = child(largest, 0)) ids *= 2;
    charges_.resize(ids);
    expand(root, sources);
    descend(root, {root}, Values(), sources, finish);
  }

  const Values& charges(const Box& box) const { return charges_[box.id]; }

  /// Adds the field of a box's node charges at `targets`.
  void add_expanded(const Box& source, Points targets, View<double> out) const {
    expansions_.add_cauchy(expansions_.nodes(source.span).points(), charges(source), targets,
                           power_, out);
  }

  /// Adds all but the near boxes' field at `targets` in the leaf.
  void add_far(const Leaf& leaf, Points targets, View<double> out) const {
    if (leaf.far.size() > 0) expansions_.interpolate(leaf.box.span, leaf.far, targets, out);
    for (const Box& source : leaf.expanded) add_expanded(source, targets, out);
  }

 private:
  static constexpr Index leaf_size = Expansions::most_points;
  static constexpr Index direct_size = 256;
  static constexpr Index task_size = 1024;

  Box box(Index begin, Index end, Index id) const {
    return {begin, end, id, {edges_(begin), edges_(end) - edges_(begin)}};
  }
  static bool is_leaf(const Box& box) { return box.size() <= leaf_size; }
  Box child(const Box& parent, int i) const {
    const Index middle = parent.begin + (parent.size() + 15) / 16 * 8;  // in whole vectors
    return i == 0 ? box(parent.begin, middle, 2 * parent.id)
                  : box(middle, parent.end, 2 * parent.id + 1);
  }

  void list_leaves(const Box& box, std::vector<Box>& leaves) const {
    if (is_leaf(box)) return leaves.push_back(box);
    for (const int i : {0, 1}) list_leaves(child(box, i), leaves);
  }

  template <class Body>
  void for_children(const Box& box, const Body& body) const {
    parallel_if(box.size() > task_size, [&] { body(child(box, 0)); }, [&] { body(child(box, 1)); });
  }

  template <class Sources>
  void expand(const Box& box, const Sources& sources) {
    Values& own = charges_[box.id];
    if (is_leaf(box)) {
      own = sources.expand(box);
      return;
    }
    for_children(box, [&](const Box& part) { expand(part, sources); });
    own.setZero(charges_[2 * box.id].rows(), expansions_.order());
    for (const int i : {0, 1}) {
      const Box part = child(box, i);
      expansions_.anterpolate(box.span, expansions_.nodes(part.span).points(), charges(part), own);
    }
  }

  /// `far` holds the field at the target's nodes of everything but the `pending` boxes.
  template <class Sources, class Finish>
  void descend(const Box& target, std::vector<Box> pending, Values far, const Sources& sources,
               const Finish& finish) const {
    const Nodes nodes = expansions_.nodes(target.span);
    std::vector<Box> near;
    std::vector<Box> expanded;
    while (!pending.empty()) {
      const Box source = pending.back();
      pending.pop_back();
      const double distance = std::max(edges_(source.begin) - edges_(target.end),
                                       edges_(target.begin) - edges_(source.end));
      const bool target_is_far = distance >= Expansions::separation * target.span.width;
      const bool source_is_far = distance >= Expansions::separation * source.span.width;
      if (target_is_far && (source_is_far || is_leaf(source))) {
        if (far.size() == 0) far.setZero(charges(source).rows(), expansions_.order());
        if (source_is_far) {
          add_expanded(source, nodes.points(), far);
        } else {
          sources.add_field(source, nodes.points(), far);
        }
      } else if (source_is_far && is_leaf(target)) {
        expanded.push_back(source);
      } else if (!is_leaf(source) && (is_leaf(target) || source.span.width > target.span.width)) {
        for (const int i : {0, 1}) pending.push_back(child(source, i));
      } else {
        near.push_back(source);
      }
    }
    if (is_leaf(target)) return finish(Leaf{target, far, joined(near), std::move(expanded)});
    for_children(target, [&](const Box& part) {
      Values inherited = Values::Zero(far.rows(), far.cols());
      if (far.size() > 0) {
        expansions_.interpolate(target.span, far, expansions_.nodes(part.span).points(), inherited);
      }
      descend(part, near, std::move(inherited), sources, finish);
    });
  }

  /// Joins adjacent boxes, so that the kernels see long runs.
  std::vector<Box> joined(std::vector<Box>& boxes) const {
    std::ranges::sort(boxes, {}, &Box::begin);
    std::vector<Box> runs;
    for (const Box& next : boxes) {
      if (!runs.empty() && runs.back().end == next.begin) {
        runs.back() = box(runs.back().begin, next.end, 0);
      } else {
        runs.push_back(next);
      }
    }
    return runs;
  }

  const RealVector& edges_;
  const Expansions& expansions_;
  int power_;
  std::vector<Values> charges_;
};

/// Charges at points, as `Sources`.
struct PointCharges {
  const Expansions& expansions;
  Points points;
  const Values& charges;
  int power = 1;

  Values expand(const Box& box) const {
    Values expanded = Values::Zero(charges.rows(), expansions.order());
    expansions.anterpolate(box.span, points.part(box.begin, box.end),
                           charges.middleCols(box.begin, box.size()), expanded);
    return expanded;
  }

  void add_field(const Box& box, Points targets, View<double> out) const {
    expansions.add_cauchy(points.part(box.begin, box.end),
                          charges.middleCols(box.begin, box.size()), targets, power, out);
  }
};

/// Σ charges(s) / (s − x)^power at each target x. Sources and targets are the poles and the roots,
/// either way round.
inline Values cauchy_sums(const RealVector& edges, const PointCharges& sources, Points targets) {
  Values sums(sources.charges.rows(), targets.size);
  if (sums.rows() == 2) {  // Two passes of the fused kernels cost less than one with GEMM.
    for (const Index row : {0, 1}) {
      const Values charges = sources.charges.row(row);
      sums.row(row) = cauchy_sums(edges, {sources.expansions, sources.points, charges}, targets);
    }
    return sums;
  }
  Multipole multipole(edges, sources.expansions, sources.power);
  multipole.run(sources, [&](const Multipole::Leaf& leaf) {
    const Points x = targets.part(leaf.box.begin, leaf.box.end);
    auto out = sums.middleCols(leaf.box.begin, leaf.box.size());
    out.setZero();
    multipole.add_far(leaf, x, out);
    for (const Box& source : leaf.near) sources.add_field(source, x, out);
  });
  return sums;
}

}  // namespace hsdc::secular
