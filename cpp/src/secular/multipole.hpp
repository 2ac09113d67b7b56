// The fast multipole method on the line, for sums between poles and the roots between them.
#pragma once

#include "boxes.hpp"
#include "hsdc/core/tasks.hpp"
#include "hsdc/secular/workspace.hpp"

namespace hsdc::secular {

/// One pass up the boxes and one down. A `Sources` has, for a leaf box,
///     void load(box or an ancestor)                     if it must make its charges ready;
///     void expand(expansions, box, out)                 its charges at the box's nodes;
///     void add_field(expansions, link, targets, out)    its exact field.
class Multipole {
 public:
  Multipole(const Boxes& boxes, Size height, Workspace& workspace, int power = 1)
      : boxes_(boxes),
        height_(height),
        power_(power),
        workspace_(workspace),
        memory_(workspace, Block::room(height, order * boxes.size())),
        charges_{memory_.data(), height, order * boxes.size()} {}

  /// What a leaf is given.
  struct Leaf {
    const Box& box;
    std::span<const Link> links;
    const Block* far;  ///< the field at its nodes, if it has one
    Block room;        ///< for the field at its points
    Expansions expansions;
    Size next;  ///< the largest box that starts where it ends, or 0
  };

  template <class Sources>
  void expand(const Sources& sources) const {
    const Scratch room(workspace_, task_room());
    ascend(0, sources, room.data(), false);
  }

  /// Calls `finish(leaf)` once for every leaf, from several threads.
  template <class Sources, class Finish>
  void evaluate(const Sources& sources, const Finish& finish) const {
    const Scratch room(workspace_, task_room());
    descend(0, 0, {}, false, sources, finish, room.data(), room.data() + Expansions::tile_size);
  }

  Block charges(Size box) const { return charges_.from(order * box); }

  Span span(Size box) const { return boxes_[box].span; }

  /// Sets the leaf's room to the field at `targets` of all but the near points.
  void far_field(const Leaf& leaf, const Points& targets) const {
    if (leaf.far != nullptr) {
      leaf.expansions.interpolate(leaf.box.span, *leaf.far, targets, leaf.room);
    } else {
      std::fill_n(leaf.room.data, level_room(), 0.0);
    }
    for (const Link& link : leaf.links) {
      if (link.kind != Link::Kind::nodes_to_points) continue;
      Nodes nodes = leaf.expansions.nodes_from(span(link.box()).start);
      leaf.expansions.add_cauchy(nodes.add(span(link.box())).points(), charges(link.box()), targets,
                                 leaf.room);
    }
  }

  /// Adds the charges that the boxes up to the next leaf will be the first to read.
  void look_past(const Leaf& leaf, Lookahead& ahead) const {
    for (Size id = leaf.next; id > 0; id = boxes_[id].child) {
      for (const Link& link : boxes_.links(boxes_[id])) {
        if (link.kind == Link::Kind::nodes_to_nodes && link.box() > id) {
          ahead.add(charges(link.box()).data, Block::room(height_, order));
        }
      }
    }
  }

 private:
  /// Low charges are made ready for several leaves at once, since a vector that was just written
  /// number by number is slow to read.
  static constexpr Size loaded_entries = 512;

  Size level_room() const { return Block::room(height_, leaf_points); }
  /// A tile, and a block for each level.
  Size task_room() const {
    const auto levels = std::bit_width(static_cast<std::size_t>(boxes_.size())) + 2;
    return Expansions::tile_size + static_cast<Size>(levels) * level_room();
  }
  bool is_task(const Box& box) const { return box.size() * (height_ + 8) > 8192; }

  Points add_children(Nodes&& nodes, const Box& box) const {
    return nodes.add(span(box.child)).add(span(box.child + 1)).relative();
  }

  template <class Sources>
  void ascend(Size id, const Sources& sources, double* tile, bool is_loaded) const {
    const Box& box = boxes_[id];
    boxes_.fetch_beyond(box);
    const Expansions expansions(workspace_.kernels(), basis_, tile, power_);
    if constexpr (requires { sources.load(box); }) {
      if (!is_loaded && (box.is_leaf() || box.size() * height_ <= loaded_entries)) {
        sources.load(box);
        is_loaded = true;
      }
    }
    if (box.is_leaf()) {
      if (!boxes_.is_direct()) sources.expand(expansions, box, charges(id));
      return;
    }
    if (is_task(box)) {
      parallel([&] { ascend(box.child, sources, tile, is_loaded); },
               [&] {
                 ascend(box.child + 1, sources, Scratch(workspace_, task_room()).data(), is_loaded);
               });
    } else {
      for (const int i : {0, 1}) ascend(box.child + i, sources, tile, is_loaded);
    }
    if (boxes_.is_direct()) return;
    expansions.anterpolate({0, box.span.width},
                           add_children(expansions.nodes_from(box.span.start), box),
                           charges(box.child), charges(id));
  }

  /// `far` is for the field at the box's nodes, and `spare` for those below it.
  template <class Sources, class Finish>
  void descend(Size id, Size next, const Block& far, bool has_far, const Sources& sources,
               const Finish& finish, double* tile, double* spare) const {
    const Box& box = boxes_[id];
    boxes_.fetch_beyond(box);
    const Expansions expansions(workspace_.kernels(), basis_, tile, power_);
    for (const Link& link : boxes_.links(box)) {
      if (link.kind == Link::Kind::nodes_to_nodes) {
        expansions.translate(span(link.box()), charges(link.box()), box.span, far);
        has_far = true;
      } else if (link.kind == Link::Kind::points_to_nodes) {
        sources.add_field(expansions, link,
                          expansions.nodes_from(box.span.start).add(box.span).points(), far);
        has_far = true;
      }
    }
    const Block below{spare, height_, leaf_points};
    if (box.is_leaf()) {
      return finish(
          Leaf{box, boxes_.links(box), has_far ? &far : nullptr, below, expansions, next});
    }
    if (has_far) {
      expansions.interpolate({0, box.span.width}, far,
                             add_children(expansions.nodes_from(box.span.start), box), below);
    } else if (!boxes_.is_direct()) {
      std::fill_n(spare, level_room(), 0.0);
    }
    const auto child = [&](int i, double* its_tile, double* its_spare) {
      descend(box.child + i, i == 0 ? box.child + 1 : next, below.from(i * order), has_far, sources,
              finish, its_tile, its_spare);
    };
    if (is_task(box)) {
      parallel([&] { child(0, tile, spare + level_room()); },
               [&] {
                 const Scratch room(workspace_, task_room());
                 child(1, room.data(), room.data() + Expansions::tile_size);
               });
    } else {
      for (const int i : {0, 1}) child(i, tile, spare + level_room());
    }
  }

  const Boxes& boxes_;
  const Basis& basis_ = Interpolation::get().basis;
  Size height_;
  int power_;
  Workspace& workspace_;
  Scratch memory_;
  Block charges_;
};

/// Points whose last leaf is filled up by repeating the last one.
struct PaddedPoints {
  Points all;
  Points last_leaf{};  ///< needed unless `all` holds whole leaves

  /// A part that goes beyond the points must start the last leaf.
  Points part(Size begin, Size count) const {
    return begin + count <= all.size ? all.part(begin, count) : last_leaf.part(0, count);
  }
};

/// Charges at points, as `Sources`. The charges are padded to whole leaves with zeros.
struct PointCharges {
  PaddedPoints points;
  Block charges;

  void expand(const Expansions& expansions, const Box& box, const Block& out) const {
    expansions.anterpolate(box.span, points.part(box.begin, leaf_points), charges.from(box.begin),
                           out);
  }

  void add_field(const Expansions& expansions, const Link& link, const Points& targets,
                 const Block& out) const {
    expansions.add_cauchy(points.part(link.begin, link.size()), charges.from(link.begin), targets,
                          out);
  }
};

/// The targets in a leaf, in whole vectors.
inline Points targets_in(const Box& leaf, const PaddedPoints& all) {
  return all.part(leaf.begin, round_up(leaf.size(), lanes));
}

}  // namespace hsdc::secular
