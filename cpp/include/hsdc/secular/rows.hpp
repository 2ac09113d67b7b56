// Rows of Q from the factors. A row meets only the updates on its path up the tree, and only the
// columns that those have not deflated. Where eigenvectors are localised, these are few.
#pragma once

#include "hsdc/secular/eigenvectors.hpp"

namespace hsdc::secular {
namespace detail {

/// Some rows of a tree, which hold only the columns that their paths reach.
template <class S>
class RowPanel {
 public:
  /// `places` are the rows in the tree, and ascend.
  RowPanel(const MergeTree<S>& tree, Indices places, Workspace& workspace)
      : places_(std::move(places)), map_(tree.size, -1) {
    for_path(tree, 0,
             [&](const MergeTree<S>& node, Index first, Index, Index) { reach(node, first); });
    x_.setZero(length(places_), reached_);
    const Rows<S> all{x_.data(), x_.rows(), x_.rows(), map_.data()};
    for_path(tree, 0, [&](const MergeTree<S>& node, Index first, Index low, Index high) {
      const Rows<S> x = all.from(first).part(low, high - low);
      for (Index i = 0; i < x.height; ++i) {
        const Index row = places_[low + i] - first;
        if (node.is_dense()) {
          for (Index j = 0; j < node.size; ++j) x.column(j)[i] = node.dense(row, j);
        } else if (row >= node.inner_size()) {
          x.column(row)[i] = 1;
        }
      }
      for (const Update<S>& update : node.updates) {
        checkpoint();
        update.apply(x, workspace);
      }
    });
  }

  /// The entries in a column of the tree, or null if they are zero.
  const S* column(Position place) const { return map_[place] < 0 ? nullptr : &x_(0, map_[place]); }

 private:
  /// Calls `body(node, its first row, low, high)` for the nodes that hold some of the rows, which
  /// are low, …, high − 1. Children come first.
  template <class Body>
  void for_path(const MergeTree<S>& node, Index first, const Body& body) const {
    const Index low = std::ranges::lower_bound(places_, first) - places_.begin();
    const Index high = std::ranges::lower_bound(places_, first + node.size) - places_.begin();
    if (low == high) return;
    for (const MergeTree<S>& child : node.children) for_path(child, first + child.first, body);
    body(node, first, low, high);
  }

  void reach(const MergeTree<S>& node, Index first) {
    const auto add = [&](Index j) {
      if (map_[first + j] < 0) map_[first + j] = reached_++;
    };
    for (Index j = node.inner_size(); j < node.size; ++j) add(j);
    for (const Update<S>& update : node.updates) {
      if (update.tip >= 0) add(update.tip);
      for (const auto* list :
           {&update.coupling.positions, &update.phases.positions, &update.cauchy.positions}) {
        if (reached_ < length(map_)) std::ranges::for_each(*list, add);
      }
      for (const PlaneRotation& g : update.rotations) {
        add(g.i);
        add(g.j);
      }
    }
  }

  Indices places_;
  std::vector<Position> map_;  ///< from the tree's columns to those of `x_`
  Position reached_ = 0;
  Matrix<S> x_;
};

}  // namespace detail

/// Writes row rows[i] of Q into column i of `zeros`.
template <class S>
void write_rows(const Factors<S>& q, const Indices& rows, View<S> zeros) {
  const Index n = q.size();
  require(zeros.rows() == n && zeros.cols() == length(rows), "the array has the wrong shape");
  for (const Index row : rows) require(row >= 0 && row < n, "a row is out of range");
  Indices sorted = index_range(0, length(rows));
  std::ranges::stable_sort(sorted, {}, [&](Index i) { return q.row_places[rows[i]]; });
  Workspace workspace(*q.kernels);
  const Index height = panel_height<S>(n);
  const auto write_panel = [&](Index p) {
    const auto chosen =
        std::span(sorted).subspan(p * height, std::min(height, length(rows) - p * height));
    Indices places;
    for (const Index i : chosen) places.push_back(q.row_places[rows[i]]);
    const detail::RowPanel<S> panel(q.tree, std::move(places), workspace);
    std::vector<std::pair<Index, const S*>> found;
    for (Index j = 0; j < n; ++j) {
      if (const S* column = panel.column(q.column_places[j])) found.emplace_back(j, column);
    }
    constexpr Index tile = 32;
    for (Index first = 0; first < length(found); first += tile) {
      const auto columns = std::span(found).subspan(first, std::min(tile, length(found) - first));
      for (Index k = 0; k < length(chosen); ++k) {
        const double scale = q.row_scales.size() > 0 ? q.row_scales(rows[chosen[k]]) : 1;
        S* const to = &zeros(0, chosen[k]);
        for (const auto& [j, column] : columns) to[j] = column[k] * scale;
      }
    }
  };
  const Index panels = (length(rows) + height - 1) / height;
  if (n <= 131072) return parallel_for(0, panels, write_panel);
  for (Index p = 0; p < panels; ++p) write_panel(p);  // Threads share a panel, and its memory.
}

}  // namespace hsdc::secular
