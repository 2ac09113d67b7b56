// A first guess at the size of the largest front, for the price of about three products.
#pragma once

#include "hsdc/sparse/matrix.hpp"

namespace hsdc::sparse {

namespace detail {

/// Breadth-first searches that paint the rows they reach.
template <class S>
class Painter {
 public:
  explicit Painter(const Compressed<S>& a) : a_(a), colours_(a.size(), blank) {
    const Index most = 100 + 20 * length(a.columns) / std::max(a.size(), Index{1});
    for (Row i = 0; i < a.size(); ++i) {
      if (a.starts[i + 1] - a.starts[i] > most) colours_[i] = hub;
    }
  }

  /// The separator of the component of row `root`, or 0 if that has been measured.
  Index separator(Row root) {
    if (colours_[root] != blank) return 0;
    flood(root, blank, inner, order_);
    const Index half = length(order_) / 2;
    for (Index k = half; k < length(order_); ++k) colours_[order_[k]] = outer;
    Index widest = 0;
    for (Index k = half; k < length(order_); ++k) {
      if (colours_[order_[k]] == outer) widest = std::max(widest, cut_off(order_[k]));
    }
    return widest;
  }

 private:
  /// The inner rows next to a piece of the outer half get its root's number as their colour.
  static constexpr Row blank = -1;
  static constexpr Row hub = -2;
  static constexpr Row done = -3;
  static constexpr Row outer = -4;
  static constexpr Row inner = -5;

  void flood(Row root, Row from, Row to, Rows& reached) {
    reached.assign(1, root);
    colours_[root] = to;
    for (Index k = 0; k < length(reached); ++k) {
      a_.for_row(reached[k], [&](Row j, S /*value*/) {
        if (colours_[j] != from) return;
        colours_[j] = to;
        reached.push_back(j);
      });
    }
  }

  /// The rows on the narrower side of the edges between the inner half and the piece of `root`.
  Index cut_off(Row root) {
    flood(root, outer, done, piece_);
    Index inside = 0;
    Index outside = 0;
    for (const Row i : piece_) {
      bool touches = false;
      a_.for_row(i, [&](Row j, S /*value*/) {
        if (colours_[j] != inner && colours_[j] < 0) return;
        touches = true;
        inside += std::exchange(colours_[j], root) != root;
      });
      outside += touches;
    }
    return std::min(inside, outside);
  }

  const Compressed<S>& a_;
  Rows colours_;
  Rows order_;
  Rows piece_;
};

}  // namespace detail

/// About the rows that part the graph of `a`, without its few dense rows.
///
/// A breadth-first search takes half of each component. The rest falls into pieces, and the widest
/// border of a piece counts. So the levels of a tree, however wide, give 1.
template <class S>
Index rough_separator(const Compressed<S>& a) {
  detail::Painter<S> painter(a);
  Index widest = 0;
  for (Row i = 0; i < a.size(); ++i) widest = std::max(widest, painter.separator(i));
  return widest;
}

}  // namespace hsdc::sparse
