// The tree of the fast multipole method, and which boxes act on which.
#pragma once

#include <algorithm>
#include <vector>

#include "expansions.hpp"
#include "hsdc/core/memory.hpp"

namespace hsdc::secular {

/// Poles and roots begin ≤ i < end. Root i lies above pole i, so the span ends at pole `end`.
struct Box {
  Position begin;
  Position end;
  Position child = 0;  ///< the first of two, which are neighbours in the list; 0 in a leaf
  Position first_link = 0;
  Position end_link = 0;
  Span span{};

  Size size() const { return end - begin; }
  bool is_leaf() const { return child == 0; }
};

/// How some sources reach a box.
struct Link {
  enum class Kind : char { nodes_to_nodes, points_to_nodes, nodes_to_points, points_to_points };

  Position begin;  ///< the first point, or for sources that are nodes, their box
  std::int16_t points;
  Kind kind;

  Position box() const { return begin; }
  Size size() const { return points; }
};

/// Boxes halve by index, so leaves are of one size and vectorise well. What is far is decided by
/// distance, separately for the source and the target: where the spectrum clusters, one of the two
/// may be expanded while the other is not.
class Boxes {
 public:
  /// `edges` holds the m ascending poles and then a bound above the last root.
  explicit Boxes(const RealVector& edges) {
    const auto m = static_cast<Position>(edges.size() - 1);
    const Size leaves = round_up(m, leaf_points) / leaf_points;
    boxes_.reserve(std::max<Size>(2 * leaves - 1, 1));
    boxes_.push_back({0, m});
    links_.reserve((is_direct() ? 1 : 10) * leaves);
    split(0, edges);
    std::vector<Position> pending;
    if (!is_direct()) pending.resize(1);
    link(0, edges, pending, 0);
    links_.shrink_to_fit();
  }

  Size size() const { return length(boxes_); }
  Index bytes() const { return size() * Index{sizeof(Box)} + length(links_) * Index{sizeof(Link)}; }
  const Box& operator[](Size id) const { return boxes_[id]; }
  std::span<const Link> links(const Box& box) const {
    return std::span(links_).subspan(box.first_link, box.end_link - box.first_link);
  }

  void fetch_first() const {
    for (Size i = 0; i < std::min<Size>(size(), 24); ++i) fetch(&boxes_[i]);
    for (Size i = 0; i < std::min<Size>(length(links_), 64); i += 8) fetch(&links_[i]);
  }

  /// A pass takes boxes and links nearly in the order of their lists, but too slowly for the CPU to
  /// notice. This asks for those that come a little after `box`.
  void fetch_beyond(const Box& box) const {
    constexpr Size distance = 16;
    if (box.is_leaf()) return;
    for (const Size i : {0, 1}) fetch(&boxes_[std::min(box.child + distance + i, size() - 1)]);
    fetch(links_.data() + std::min(box.end_link + 3 * distance, length(links_)));
  }

  /// Whether there are so few points that all pairs are summed directly.
  bool is_direct() const { return boxes_[0].size() <= 5 * leaf_points; }

 private:
  using Kind = Link::Kind;
  static constexpr Size longest_link = 16384;  ///< Near leaves are joined up to this many points.

  void split(Size id, const RealVector& edges) {
    const auto [begin, end] = std::pair(boxes_[id].begin, boxes_[id].end);
    boxes_[id].span = {edges(begin), edges(end) - edges(begin)};
    if (end - begin <= leaf_points) return;
    const auto middle = static_cast<Position>(begin + round_up((end - begin) / 2, leaf_points));
    const Position child = boxes_[id].child = static_cast<Position>(size());
    boxes_.push_back({begin, middle});
    boxes_.push_back({middle, end});
    for (const int i : {0, 1}) split(child + i, edges);
  }

  /// Settles the sources that the parent left in `pending`, from `first` on.
  void link(Size id, const RealVector& edges, std::vector<Position>& pending, Size first) {
    Box& target = boxes_[id];
    const Size own = length(pending);
    target.first_link = static_cast<Position>(links_.size());
    if (!is_direct()) {
      for (Size k = first; k < own; ++k) classify(pending[k], target, edges, pending);
    } else if (target.is_leaf()) {
      links_.push_back({0, static_cast<std::int16_t>(boxes_[0].end), Kind::points_to_points});
    }
    target.end_link = static_cast<Position>(links_.size());
    if (!target.is_leaf()) {
      for (const int i : {0, 1}) link(target.child + i, edges, pending, own);
    }
    pending.resize(own);
  }

  void classify(Position id, const Box& target, const RealVector& edges,
                std::vector<Position>& pending) {
    const Box& source = boxes_[id];
    const double distance =
        std::max(source.span.start - edges(target.end), target.span.start - edges(source.end));
    const bool target_is_far = distance >= separation * target.span.width;
    const bool source_is_far = distance >= separation * source.span.width;
    const auto add = [&](Kind kind) {
      const bool is_expanded = kind == Kind::nodes_to_nodes || kind == Kind::nodes_to_points;
      links_.push_back({is_expanded ? id : source.begin,
                        static_cast<std::int16_t>(is_expanded ? order : source.size()), kind});
    };
    if (target_is_far && (source_is_far || source.is_leaf())) {
      add(source_is_far ? Kind::nodes_to_nodes : Kind::points_to_nodes);
    } else if (source_is_far && target.is_leaf()) {
      add(Kind::nodes_to_points);
    } else if (!source.is_leaf() && (target.is_leaf() || source.span.width > target.span.width)) {
      for (const int i : {0, 1}) classify(source.child + i, target, edges, pending);
    } else if (!target.is_leaf()) {
      pending.push_back(id);
    } else if (length(links_) > target.first_link && links_.back().kind == Kind::points_to_points &&
               links_.back().begin + links_.back().size() == source.begin &&
               links_.back().size() < longest_link) {
      links_.back().points += static_cast<std::int16_t>(source.size());
    } else {
      add(Kind::points_to_points);
    }
  }

  std::vector<Box> boxes_;
  std::vector<Link> links_;
};

}  // namespace hsdc::secular
