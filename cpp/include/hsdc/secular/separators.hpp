// Separator trees: the order in which the rows of a sparse matrix are bordered.
#pragma once

#include <Eigen/SparseCore>
#include <algorithm>

#include "hsdc/sparse/graph.hpp"

namespace hsdc::secular {

template <class S>
using Sparse = Eigen::SparseMatrix<S>;

/// No entry couples the rows under one child to those under another. Each row is in one node.
struct SeparatorTree {
  Indices rows{};  ///< those of the separator, or of the leaf
  std::vector<SeparatorTree> children{};
};

/// Halves rows first, …, first + size − 1 of a band until at most `leaf_size` are left.
inline SeparatorTree band_tree(Index first, Index size, Index bandwidth, Index leaf_size) {
  if (size <= std::max(leaf_size, 2 * bandwidth + 1)) return {index_range(first, first + size)};
  const Index half = (size - bandwidth) / 2;
  const Index second = first + half + bandwidth;
  SeparatorTree tree{index_range(first + half, second)};
  tree.children.push_back(band_tree(first, half, bandwidth, leaf_size));
  tree.children.push_back(band_tree(second, first + size - second, bandwidth, leaf_size));
  return tree;
}

namespace detail {

/// In the elimination tree of a nested dissection, the separators are the chains.
class EliminationTree {
 public:
  template <class S>
  EliminationTree(const Sparse<S>& graph, const Indices& order, Index leaf_size)
      : order_(order),
        leaf_size_(leaf_size),
        first_child_(order.size() + 1, -1),
        sibling_(order.size(), -1),
        sizes_(order.size() + 1, 1) {
    const Index n = length(order);
    const sparse::Rows parents =
        sparse::elimination_parents(order, [&](Index v, const auto& visit) {
          for (typename Sparse<S>::InnerIterator entry(graph, v); entry; ++entry)
            visit(entry.index());
        });
    for (Index v = 0; v < n; ++v) adopt(parents[v], v);
  }

  SeparatorTree separators() const { return node(length(order_), 0); }

 private:
  /// Below this depth, a node goes on into its largest child, so that the rest halves.
  static constexpr int deepest_fork = 48;

  void adopt(Index parent, Index child) {
    sibling_[child] = std::exchange(first_child_[parent], child);
    sizes_[parent] += sizes_[child];
  }

  SeparatorTree node(Index top, int depth) const {
    SeparatorTree tree;
    Indices forks;
    Indices small;
    for (Index v = top; v >= 0;) {
      if (v < length(order_)) tree.rows.push_back(order_[v]);
      const Index before = length(forks);
      for (Index u = first_child_[v]; u >= 0; u = sibling_[u]) {
        (sizes_[u] > leaf_size_ ? forks : small).push_back(u);
      }
      v = -1;
      const Index found = length(forks) - before;
      if (found == 1 || (found > 1 && depth >= deepest_fork)) {
        const auto largest =
            std::max_element(forks.begin() + before, forks.end(),
                             [&](Index a, Index b) { return sizes_[a] < sizes_[b]; });
        v = *largest;
        forks.erase(largest);
      }
    }
    std::ranges::reverse(tree.rows);
    for (const Index u : small) {  // Small subtrees share leaves.
      if (tree.children.empty() || length(tree.children.back().rows) + sizes_[u] > leaf_size_) {
        tree.children.emplace_back();
      }
      collect(u, tree.children.back().rows);
    }
    for (const Index u : forks) tree.children.push_back(node(u, depth + 1));
    return tree;
  }

  void collect(Index top, Indices& rows) const {
    Indices found{top};
    for (Index k = 0; k < length(found); ++k) {
      for (Index u = first_child_[found[k]]; u >= 0; u = sibling_[u]) found.push_back(u);
    }
    std::ranges::reverse(found);
    for (const Index v : found) rows.push_back(order_[v]);
  }

  const Indices& order_;
  Index leaf_size_;
  Indices first_child_;
  Indices sibling_;
  Indices sizes_;
};

}  // namespace detail

/// The tree behind a fill-reducing order, such as METIS gives. `graph` has an entry, in both
/// triangles, wherever two rows couple.
template <class S>
SeparatorTree elimination_tree(const Sparse<S>& graph, const Indices& order, Index leaf_size) {
  require(graph.rows() == length(order) && graph.cols() == graph.rows(),
          "the order must have one entry for each row");
  return detail::EliminationTree(graph, order, leaf_size).separators();
}

}  // namespace hsdc::secular
