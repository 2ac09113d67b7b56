// The stored L and D of a multifrontal factorisation.
#pragma once

#include <deque>
#include <span>

#include "hsdc/sparse/analysis.hpp"
#include "hsdc/sparse/elimination.hpp"

namespace hsdc::sparse {

/// What is kept of one front. Its first `done` rows were eliminated.
template <class S>
struct FrontFactor {
  /// Columns of L are stored in panels of this many, each by rows from its diagonal down.
  static constexpr Index panel = 32;

  Index done = 0;
  std::span<Row> rows;       ///< of the matrix
  Row* in_parent = nullptr;  ///< the positions there of the other rows
  const S* panels = nullptr;
  const double* inverse = nullptr;  ///< the diagonal of D⁻¹
  std::vector<Couple<S>> couples;

  /// Where a solve keeps its rows, and its parent's if that is in the same task: see `stack_up`.
  Index place = 0;
  Index parents_place = -1;
  Index clears = 0;  ///< the parent's rows, if this is its first child in the task
  bool has_child_in_task = false;

  Index passed() const { return length(rows) - done; }

  /// Where the panel that starts at column `first` lies, in a front of `size` rows.
  static Index offset(Index size, Index first) {
    return first * size - first * (first - panel) / 2;
  }

  static Index entries(Index size, Index done) {
    const Index last = done / panel * panel;
    return offset(size, last) + (done - last) * (size - last);
  }

  rowwise::Panel panel_at(Index first) const {
    return {rowwise::doubles(panels + offset(length(rows), first)), length(rows) - first,
            std::min(panel, done - first), is_complex<S>};
  }
};

/// Hands out pieces of a few large arrays, to any thread.
template <class T>
class Arena {
 public:
  /// One task's part, so that what it takes lies in the order in which a solve reads it.
  class Share {
   public:
    Share(Arena& arena, Index planned) : arena_(arena), planned_(planned) {}

    T* take(Index count) {
      if (count > left_) {
        left_ = std::max(count, next_ == nullptr ? planned_ : planned_ / 16);
        next_ = arena_.take(left_);
      }
      left_ -= count;
      return std::exchange(next_, next_ + count);
    }

   private:
    Arena& arena_;
    Index planned_;
    Index left_ = 0;
    T* next_ = nullptr;
  };

  explicit Arena(Index expected) : next_size_(expected) {}

 private:
  T* take(Index count) {
    const std::scoped_lock lock(mutex_);
    if (count > left_) {
      left_ = std::max(count, std::exchange(next_size_, std::max(next_size_ / 8, Index{4096})));
      next_ = arrays_.emplace_back(Buffer<T>::uninitialised(left_)).data();
    }
    left_ -= count;
    return std::exchange(next_, next_ + count);
  }

  std::mutex mutex_;
  std::deque<Buffer<T>> arrays_;
  Index next_size_;
  Index left_ = 0;
  T* next_ = nullptr;
};

/// The numbers that some fronts keep if no pivot is delayed.
template <class S>
struct Planned {
  Index indices = 0;
  Index pivots = 0;
  Index entries = 0;

  void add(const Front& front) {
    indices += front.size() + front.outer;
    pivots += front.own;
    entries += FrontFactor<S>::entries(front.size(), front.own);
  }
};

/// The fronts of a factorisation, and the arrays that they point into.
template <class S>
struct Factors {
  std::vector<FrontFactor<S>> fronts;
  Arena<Row> indices;
  Arena<double> pivots;
  Arena<S> entries;

  Factors(Index count, const Planned<S>& planned)
      : fronts(count), indices(planned.indices), pivots(planned.pivots), entries(planned.entries) {}
};

/// Gives each front of a task the `place` of its rows in a stack, for solves. A front lies above
/// its ancestors, which collect what their children pass. But a parent is not needed before its
/// first child is done, so a chain of fronts takes little room.
template <class S>
void stack_up(const Task& task, const std::vector<Front>& fronts,
              std::vector<FrontFactor<S>>& factors) {
  const auto position = [&](Index f) -> Index {
    const auto found = std::ranges::lower_bound(task.fronts, f);
    return found != task.fronts.end() && *found == f ? found - task.fronts.begin() : -1;
  };
  Indices parents;
  for (const Index f : task.fronts) {
    if (parents.emplace_back(position(fronts[f].parent)) < 0) continue;
    FrontFactor<S>& parent = factors[fronts[f].parent];
    if (!std::exchange(parent.has_child_in_task, true)) factors[f].clears = length(parent.rows);
  }
  Indices floors(parents.size());  // below which the stack is in use
  for (Index k = length(parents) - 1; k >= 0; --k) {
    if (parents[k] < 0) continue;
    FrontFactor<S>& l = factors[task.fronts[k]];
    const FrontFactor<S>& parent = factors[task.fronts[parents[k]]];
    const Index above = parent.place + length(parent.rows);
    floors[k] = l.clears > 0 ? floors[parents[k]] : above;
    l.place = floors[k] + length(l.rows) <= parent.place ? floors[k] : above;
    l.parents_place = parent.place;
  }
}

}  // namespace hsdc::sparse
