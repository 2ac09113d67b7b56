// The symbolic analysis: the tree of dense fronts that an order gives, and what it will cost.
#pragma once

#include <mutex>

#include "hsdc/sparse/graph.hpp"

namespace hsdc::sparse {

/// A dense matrix in which some rows are eliminated. What is left of it goes to its parent.
struct Front {
  Index first = 0;  ///< the place in the order of its first own row
  Index own = 0;    ///< the rows that it eliminates, if no pivot is delayed
  Index outer = 0;  ///< the rows of its ancestors that those couple to
  Index parent = -1;
  Index last_child = -1;
  Index sibling = -1;  ///< the child before it

  Index size() const { return own + outer; }
};

/// What a factorisation takes if no pivot is delayed.
struct Work {
  double flops = 0;    ///< multiplications and additions of scalars
  double entries = 0;  ///< of L
  double moved = 0;    ///< entries that are passed to a parent
  double stack = 0;    ///< the most entries in fronts that are alive at once, on one thread
  Index largest = 0;   ///< the rows of the largest front
};

/// Fronts for one thread, in ascending order. They follow those of `before`, which are independent.
struct Task {
  Indices fronts{};
  std::vector<Task> before{};
};

/// Calls `body(task)` for each task after those before it.
template <class Body>
void upwards(const Task& task, const Body& body) {
  parallel_for(0, length(task.before), [&](Index i) { upwards(task.before[i], body); });
  body(task);
}

template <class Body>
void downwards(const Task& task, const Body& body) {
  body(task);
  parallel_for(0, length(task.before), [&](Index i) { downwards(task.before[i], body); });
}

namespace detail {

/// The places of a tree's nodes when each subtree is contiguous. Parents follow their children.
inline Rows postorder_places(const Rows& parents) {
  const Index n = length(parents);
  Rows sizes(n + 1, 1);
  for (Index v = 0; v < n; ++v) sizes[parents[v]] += sizes[v];
  Rows places(n);
  Rows free_below(n + 1, static_cast<Row>(n));
  for (Index v = n - 1; v >= 0; --v) {
    free_below[v] = places[v] = free_below[parents[v]] - 1;
    free_below[parents[v]] -= sizes[v];
  }
  return places;
}

/// The rows in each column of L, with its own, for a postorder. Row i of L is a subtree of the
/// elimination tree. Its weight is added at that subtree's leaves and taken off where their paths
/// meet, so that sums up the tree count it once (Gilbert, Ng and Peyton).
inline Indices column_counts(const Graph& graph, const Rows& order, const Rows& parents) {
  const auto n = static_cast<Row>(order.size());
  const Rows places = places_in(order);
  Indices counts(n + 1);
  Rows lowest(n + 1);  // the first place in each subtree
  std::iota(lowest.begin(), lowest.end(), 0);
  Rows joined = lowest;
  Rows last_seen(n, -1);
  for (Row j = 0; j < n; ++j) {
    for (const Row neighbour : graph.neighbours(order[j])) {
      const Row i = places[neighbour];
      if (i < j) continue;
      Row meeting = std::exchange(last_seen[i], j);
      if (meeting >= lowest[j]) continue;
      counts[j] += graph.weight(neighbour);
      if (meeting < 0) continue;
      while (joined[meeting] != meeting) meeting = joined[meeting] = joined[joined[meeting]];
      counts[meeting] -= graph.weight(neighbour);
    }
    joined[j] = parents[j];
    lowest[parents[j]] = std::min(lowest[parents[j]], lowest[j]);
    counts[parents[j]] -= graph.weight(order[j]);
  }
  for (Row j = 0; j < n; ++j) counts[parents[j]] += counts[j];
  return counts;
}

}  // namespace detail

/// It serves every matrix whose pattern lies within the graph.
class Analysis {
 public:
  /// `order` is one of the graph's nodes. It is changed only in ways that keep the fill.
  Analysis(std::shared_ptr<const Graph> graph, const Rows& order) : graph_(std::move(graph)) {
    const Index n = graph_->size();
    require(length(order) == n, "the order must have one entry for each node of the graph");
    const Rows parents = elimination_parents(order, [&](Index v, const auto& visit) {
      for (const Row u : graph_->neighbours(v)) visit(u);
    });
    const Rows moved = detail::postorder_places(parents);
    Rows post_order(n);
    Rows post_parents(n);
    for (Index v = 0; v < n; ++v) {
      post_order[moved[v]] = order[v];
      post_parents[moved[v]] = parents[v] < n ? moved[parents[v]] : parents[v];
    }
    gather_fronts(post_order, post_parents);
    measure();
  }

  /// With an order by minimum degree.
  explicit Analysis(const std::shared_ptr<const Graph>& graph)
      : Analysis(graph, minimum_degree(*graph)) {}

  Index size() const { return graph_->rows(); }
  const Work& work() const { return work_; }

  /// Each follows its subtree.
  const std::vector<Front>& fronts() const { return fronts_; }
  const Task& tasks() const { return tasks_; }

  /// Where the rows are. It can be as large as L, so the first factorisation makes it.
  struct Layout {
    Rows order;
    Rows places;
    Indices starts{0};  ///< of each front in the next two
    Rows outer;         ///< the places of its outer rows, ascending
    Rows in_parent;     ///< and their positions among the parent's own and outer rows
  };

  const Layout& layout() const {
    const std::scoped_lock lock(mutex_);
    if (!layout_) layout_ = std::make_unique<Layout>(lay_out());
    return *layout_;
  }

 private:
  /// The zeros that a front may store, to save passing so many rows from a child to it.
  static double allowed_zeros(double passed) { return 64 + 1.5 * passed + passed * passed / 32; }

  /// Joins each node with those children whose columns are nearly its own.
  void gather_fronts(const Rows& order, const Rows& parents) {
    const Index n = length(order);
    Indices outer = detail::column_counts(*graph_, order, parents);
    Indices own(n);
    for (Index v = 0; v < n; ++v) outer[v] -= own[v] = graph_->weight(order[v]);
    Indices zeros(n);
    std::vector<bool> is_joined(n);
    for (Index v = 0; v < n; ++v) {
      const Index up = parents[v];
      if (up == n) continue;
      const Index added = own[v] * (own[up] + outer[up] - outer[v]);
      const Index all = zeros[v] + zeros[up] + added;
      if (added > 0 && static_cast<double>(all) > allowed_zeros(static_cast<double>(outer[v]))) {
        continue;
      }
      is_joined[v] = true;
      own[up] += own[v];
      zeros[up] = all;
    }

    Indices front_of(n + 1, -1);
    Index next = std::count(is_joined.begin(), is_joined.end(), false);
    fronts_.resize(next);
    for (Index v = n - 1; v >= 0; --v) {
      front_of[v] = is_joined[v] ? front_of[parents[v]] : --next;
      if (!is_joined[v])
        fronts_[next] = {.own = own[v], .outer = outer[v], .parent = front_of[parents[v]]};
    }
    Indices ends(fronts_.size() + 1);  // of each front's nodes, once they are placed
    for (Index v = 0; v < n; ++v) ++ends[front_of[v] + 1];
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    nodes_.resize(n);
    for (Index v = 0; v < n; ++v) nodes_[ends[front_of[v]]++] = order[v];
  }

  /// Links the fronts, adds up their work, and cuts them into tasks.
  void measure() {
    const Index count = length(fronts_);
    Subtrees below{index_range(0, count), std::vector<double>(count)};
    Indices roots;
    Index first = 0;
    double alive = 0;
    for (Index f = 0; f < count; ++f) {
      Front& front = fronts_[f];
      front.first = std::exchange(first, first + front.own);
      const auto own = static_cast<double>(front.own);
      const auto outer = static_cast<double>(front.outer);
      work_.flops += own * (own * own / 3 + outer * (own + outer));
      work_.entries += own * (own / 2 + outer + 0.5);
      work_.moved += outer * outer / 2;
      work_.largest = std::max(work_.largest, front.size());
      work_.stack = std::max(work_.stack, alive += (own + outer) * (own + outer));
      for (Index c = front.last_child; c >= 0; c = fronts_[c].sibling) {
        alive -= static_cast<double>(fronts_[c].size() * fronts_[c].size());
      }
      below.weights[f] += (own + 2) * (own + outer) + 50;
      if (front.parent < 0) {
        alive -= own * own;
        roots.push_back(f);
        continue;
      }
      front.sibling = std::exchange(fronts_[front.parent].last_child, f);
      below.weights[front.parent] += below.weights[f];
      below.lowest[front.parent] = std::min(below.lowest[front.parent], below.lowest[f]);
    }
    // Small tasks balance the threads, but each costs a few microseconds.
    const double grain = std::max(work_.entries / 64, 1e5);
    tasks_ = task_of(std::move(roots), below, grain);
  }

  struct Subtrees {
    Indices lowest;               ///< the first front in each
    std::vector<double> weights;  ///< about the time of a solve in each
  };

  /// The task for the subtrees under `tops`. It goes down for as long as only one of them is large.
  Task task_of(Indices tops, const Subtrees& below, double grain) const {
    Task task;
    Indices large;
    double filled = grain;
    for (bool goes_on = true; goes_on;) {
      large.clear();
      for (const Index top : tops) {
        if (below.weights[top] > grain) {
          large.push_back(top);
          continue;
        }
        if (filled >= grain) task.before.emplace_back(), filled = 0;
        filled += below.weights[top];
        for (Index f = below.lowest[top]; f <= top; ++f) task.before.back().fronts.push_back(f);
      }
      goes_on = large.size() == 1;
      if (!goes_on) continue;
      task.fronts.push_back(large.front());
      tops.clear();
      for (Index c = fronts_[large.front()].last_child; c >= 0; c = fronts_[c].sibling) {
        tops.push_back(c);
      }
    }
    for (Task& small : task.before) std::ranges::sort(small.fronts);
    for (const Index top : large) task.before.push_back(task_of({top}, below, grain));
    std::ranges::reverse(task.fronts);
    return task;
  }

  Layout lay_out() const {
    Layout layout;
    layout.order = graph_->expanded(nodes_);
    layout.places = places_in(layout.order);
    for (const Front& front : fronts_) layout.starts.push_back(layout.starts.back() + front.outer);
    layout.outer.resize(layout.starts.back());
    layout.in_parent.resize(layout.starts.back());
    Indices seen_by(size(), -1);
    Rows position(size());
    auto node = nodes_.begin();
    for (Index f = 0; f < length(fronts_); ++f) {
      const Front& front = fronts_[f];
      Row* const outer = layout.outer.data() + layout.starts[f];
      Index found = 0;
      const auto visit = [&](Row place) {
        const bool is_new = place >= front.first + front.own && seen_by[place] != f;
        if (is_new) seen_by[outer[found++] = place] = f;
      };
      for (Index rows = 0; rows < front.own; rows += graph_->weight(*node++)) {
        for (const Row u : graph_->neighbours(*node)) {
          for (Row i = graph_->firsts[u]; i < graph_->firsts[u + 1]; ++i) visit(layout.places[i]);
        }
      }
      const auto for_children = [&](const auto& body) {
        for (Index c = front.last_child; c >= 0; c = fronts_[c].sibling) {
          for (Index k = layout.starts[c]; k < layout.starts[c + 1]; ++k) body(k);
        }
      };
      for_children([&](Index k) { visit(layout.outer[k]); });
      std::sort(outer, outer + found);
      std::iota(position.begin() + front.first, position.begin() + front.first + front.own, 0);
      for (Index k = 0; k < found; ++k) position[outer[k]] = static_cast<Row>(front.own + k);
      for_children([&](Index k) { layout.in_parent[k] = position[layout.outer[k]]; });
    }
    return layout;
  }

  std::shared_ptr<const Graph> graph_;
  Rows nodes_;  ///< front after front
  std::vector<Front> fronts_;
  Work work_;
  Task tasks_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Layout> layout_;
};

}  // namespace hsdc::sparse
