// The graph of a sparse matrix, a fill-reducing order for it, and the elimination tree of an order.
#pragma once

#include <Eigen/OrderingMethods>
#include <span>

#include "hsdc/core/random.hpp"
#include "hsdc/sparse/matrix.hpp"

namespace hsdc::sparse {

/// A node is a run of rows with about one pattern, such as the three displacements of a point in a
/// solid. Node v has the rows firsts[v] ≤ i < firsts[v + 1], and is among its own neighbours.
struct Graph {
  Rows firsts{0};
  Indices starts{0};
  Rows ends{};  ///< of the edges, node after node

  Index size() const { return length(starts) - 1; }
  Index rows() const { return firsts.back(); }
  Index weight(Index v) const { return firsts[v + 1] - firsts[v]; }

  std::span<const Row> neighbours(Index v) const {
    return {ends.data() + starts[v], ends.data() + starts[v + 1]};
  }

  /// The order of the rows behind an order of the nodes.
  Rows expanded(const Rows& order) const {
    Rows all;
    all.reserve(rows());
    for (const Row v : order) {
      for (Row i = firsts[v]; i < firsts[v + 1]; ++i) all.push_back(i);
    }
    return all;
  }
};

namespace detail {

/// The graph on the nodes `firsts`, where `for_row(i, visit)` visits the columns of row i.
template <class ForRow>
Graph quotient(Rows firsts, const ForRow& for_row) {
  Graph graph{std::move(firsts)};
  const Index nodes = length(graph.firsts) - 1;
  Rows node_of(graph.rows());
  for (Row v = 0; v < nodes; ++v)
    std::fill_n(node_of.begin() + graph.firsts[v], graph.weight(v), v);
  Rows seen_by(nodes, -1);
  std::uint64_t imbalance = 0;  // Each edge cancels against its reverse.
  for (Row v = 0; v < nodes; ++v) {
    const auto visit = [&](Row column) {
      const Row u = node_of[column];
      if (std::exchange(seen_by[u], v) == v) return;
      graph.ends.push_back(u);
      const std::uint64_t key = Random(std::min(u, v) * nodes + std::max(u, v)).bits();
      imbalance += u < v ? key : u > v ? -key : 0;
    };
    visit(graph.firsts[v]);
    for (Row i = graph.firsts[v]; i < graph.firsts[v + 1]; ++i) for_row(i, visit);
    graph.starts.push_back(length(graph.ends));
  }
  require(imbalance == 0, "the pattern of the matrix is not symmetric");
  return graph;
}

/// Entries that cancel in assembly leave holes in the blocks of a point's unknowns. So this finds
/// the largest block size that divides n and whose blocks are mostly full, from a sample of them.
template <class ForRow>
Index block_size(Index n, const ForRow& for_row) {
  constexpr Index samples = 64;
  constexpr double least_filled = 0.6;  // Blocks that join unrelated rows are half full at most.
  Rows found;
  const auto distinct = [&](Index first, Index rows, Index unit) {
    found.clear();
    for (Index i = first; i < first + rows; ++i) {
      found.push_back(static_cast<Row>(i / unit));
      for_row(i, [&](Row j) { found.push_back(static_cast<Row>(j / unit)); });
    }
    std::ranges::sort(found);
    return static_cast<double>(std::unique(found.begin(), found.end()) - found.begin());
  };
  for (Index size = 6; size > 1; --size) {
    const Index blocks = n / size;
    if (n % size != 0 || blocks < samples) continue;
    double entries = 0;
    double places = 0;
    for (Index k = 0; k < samples && entries < 1e4; ++k) {
      const Index first = (2 * k + 1) * blocks / (2 * samples) * size;
      for (Index i = first; i < first + size; ++i) entries += distinct(i, 1, 1);
      places += distinct(first, size, size) * static_cast<double>(size * size);
    }
    if (entries >= least_filled * places) return size;
  }
  return 1;
}

}  // namespace detail

/// The graph of the sum of the matrices. `b` may be null.
template <class S>
Graph graph_of(const Compressed<S>& a, const Compressed<S>* b = nullptr) {
  const Index n = a.size();
  require(b == nullptr || b->size() == n, "the matrices differ in size");
  const auto pattern = [](const Compressed<S>& c, Index i) {
    return std::span(c.columns.data() + c.starts[i], c.columns.data() + c.starts[i + 1]);
  };
  const auto for_row = [&](Index i, const auto& visit) {
    for (const Row j : pattern(a, i)) visit(j);
    if (b == nullptr) return;
    for (const Row j : pattern(*b, i)) visit(j);
  };
  const auto repeats = [&](Index i) {
    const auto row = pattern(a, i);
    return std::ranges::equal(row, pattern(a, i - 1)) && std::ranges::count(row, i) > 0 &&
           (b == nullptr || pattern(*b, i).size() <= row.size());
  };
  const Index block = detail::block_size(n, for_row);
  Rows firsts{0};
  for (Index i = block; i <= n; i += block) {
    if (i == n || !repeats(i)) firsts.push_back(static_cast<Row>(i));
  }
  return detail::quotient(std::move(firsts), for_row);
}

/// An order of the nodes by approximate minimum degree (Amestoy, Davis and Duff), from Eigen.
inline Rows minimum_degree(const Graph& graph) {
  const Index n = graph.size();
  if (n == 0) return {};
  Eigen::SparseMatrix<float, Eigen::ColMajor, Index> lower(n, n);
  lower.reserve((length(graph.ends) + n) / 2);
  for (Index v = 0; v < n; ++v) {
    lower.startVec(v);
    for (const Row u : graph.neighbours(v)) {
      if (u >= v) lower.insertBackByOuterInnerUnordered(v, u) = 1;
    }
  }
  lower.finalize();
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Index> order;
  Eigen::AMDOrdering<Index>()(lower.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().begin(), order.indices().end()};
}

/// The place of each item in `order`.
template <class Order>
Rows places_in(const Order& order) {
  Rows places(order.size(), -1);
  for (Row place = 0; place < length(order); ++place) {
    const Index v = order[place];
    require(v >= 0 && v < length(order) && places[v] < 0, "the order is no permutation");
    places[v] = place;
  }
  return places;
}

/// For each place in `order`, that of its parent in the elimination tree; a root has the order's
/// length. `for_neighbours(v, visit)` visits those of node v. This is Liu's algorithm.
template <class Order, class ForNeighbours>
Rows elimination_parents(const Order& order, const ForNeighbours& for_neighbours) {
  const Rows places = places_in(order);
  const auto n = static_cast<Row>(order.size());
  Rows parents(n, n);
  Rows ancestors(n, n);  // The paths are compressed as they are walked.
  for (Row v = 0; v < n; ++v) {
    for_neighbours(order[v], [&](Index neighbour) {
      for (Row u = places[neighbour]; u < v; u = std::exchange(ancestors[u], v)) {
        if (ancestors[u] == n) parents[u] = v;
      }
    });
  }
  return parents;
}

}  // namespace hsdc::sparse
