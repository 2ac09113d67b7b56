// Rows of Q from the factors. A row meets only the updates on its path up the tree, and only those
// that have not deflated all its entries. Where eigenvectors are localised, these are few.
#pragma once

#include <optional>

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
    for_path(tree, 0, [&](const MergeTree<S>& node, Index first, Index low, Index high) {
      reach(node, first, std::span(places_).subspan(low, high - low));
    });
    auto is_met = are_met_.begin();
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
        if (*is_met++) update.apply(x, workspace);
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

  /// Whether `test(column)` holds for a column that the update changes. It stops at the first.
  template <class Test>
  static bool any_column(const Update<S>& update, const Test& test) {
    const auto either = [&](const PlaneRotation& g) { return test(g.i) || test(g.j); };
    return (update.tip >= 0 && test(update.tip)) ||
           std::ranges::any_of(update.cauchy.positions, test) ||
           std::ranges::any_of(update.coupling.positions, test) ||
           std::ranges::any_of(update.phases.positions, test) ||
           std::ranges::any_of(update.rotations, either);
  }

  /// Makes room for the columns in which these `rows` of the node are not zero.
  void reach(const MergeTree<S>& node, Index first, std::span<const Index> rows) {
    const auto is_reached = [&](Index j) { return map_[first + j] >= 0; };
    const auto add = [&](Index j) {
      if (!is_reached(j)) map_[first + j] = reached_++;
      return reached_ == length(map_);
    };
    for (Index j = 0; j < node.size && node.is_dense(); ++j) add(j);
    for (const Index row : rows) {
      if (row - first >= node.inner_size()) add(row - first);
    }
    for (const Update<S>& update : node.updates) {
      are_met_.push_back(any_column(update, is_reached));
      if (are_met_.back()) any_column(update, add);
    }
  }

  Indices places_;
  std::vector<Position> map_;  ///< from the tree's columns to those of `x_`
  Position reached_ = 0;
  std::vector<bool> are_met_;  ///< for each update on the paths
  Matrix<S> x_;
};

}  // namespace detail

/// Some rows of Q, which share the work on their paths.
template <class S>
class RowRun {
 public:
  RowRun(const Factors<S>& q, const Indices& rows)
      : length_(q.size()), scales_(rows.size(), 1), places_(rows.size()) {
    const Index n = q.size();
    for (const Index row : rows) require(row >= 0 && row < n, "a row is out of range");
    for (Index i = 0; i < length(rows) && q.row_scales.size() > 0; ++i)
      scales_[i] = q.row_scales(rows[i]);
    Indices sorted = index_range(0, length(rows));
    std::ranges::stable_sort(sorted, {}, [&](Index i) { return q.row_places[rows[i]]; });
    for (Index k = 0; k < length(rows); ++k) places_[sorted[k]] = k;
    Workspace workspace(*q.kernels);
    panels_.resize((length(rows) + height_ - 1) / height_);
    parallel_for(0, length(panels_), [&](Index p) {
      Indices places;
      for (Index k = p * height_; k < std::min((p + 1) * height_, length(rows)); ++k) {
        places.push_back(q.row_places[rows[sorted[k]]]);
      }
      Panel& panel = panels_[p];
      const detail::RowPanel<S>& found = panel.rows.emplace(q.tree, std::move(places), workspace);
      for (Index j = 0; j < n; ++j) {
        if (const S* column = found.column(q.column_places[j]))
          panel.columns.push_back({j, column});
      }
    });
  }

  /// Writes its row first + i into column i of `out`.
  void write(Index first, View<S> out) const {
    require(out.rows() == length_ && first >= 0 && first + out.cols() <= length(places_),
            "the array has the wrong shape");
    // An entry is written while its tile of zeros, and the other rows of its panel, are in cache.
    constexpr Index tile = 256;
    parallel_runs(out.rows(), 200'000 / (out.cols() + 1), [&](Index /*run*/, Index low, Index end) {
      for (; low < end; low += tile) {
        for (Index i = 0; i < out.cols(); ++i) {
          write_part(first + i, low, std::min(low + tile, end), &out(0, i));
        }
      }
    });
  }

 private:
  struct Column {
    Index place;
    const S* entries;
  };

  struct Panel {
    std::optional<detail::RowPanel<S>> rows;
    std::vector<Column> columns;  ///< of Q that are not zero, ascending
  };

  void write_part(Index i, Index low, Index high, S* row) const {
    const std::vector<Column>& columns = panels_[places_[i] / height_].columns;
    const Index k = places_[i] % height_;
    const double scale = scales_[i];
    std::fill(row + low, row + high, S{0});
    auto column = std::ranges::lower_bound(columns, low, {}, &Column::place);
    for (; column != columns.end() && column->place < high; ++column) {
      row[column->place] = column->entries[k] * scale;
    }
  }

  Index length_;
  std::vector<double> scales_;
  Indices places_;  ///< of each row among those of the panels
  Index height_ = panel_height<S>(length_);
  std::vector<Panel> panels_;
};

}  // namespace hsdc::secular
