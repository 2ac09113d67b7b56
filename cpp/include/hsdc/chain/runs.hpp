// Sweeps over the terms of a sum, a run of links at a time.
#pragma once

#include <array>

#include "hsdc/chain/merge.hpp"
#include "hsdc/chain/term.hpp"
#include "hsdc/core/tasks.hpp"
#include "hsdc/dense/scratch.hpp"

namespace hsdc::detail {

/// Calls `prepare(i)` and then `use(i)` for 0 ≤ i < count. A free worker prepares one step ahead.
template <class Prepare, class Use>
void pipeline(Index count, const Prepare& prepare, const Use& use) {
  for (Index i = 0, ready = 0; i < count; ++i) {
    checkpoint();
    if (ready == i) prepare(ready++);
    if (ready < count && has_free_worker()) {
      parallel([&] { use(i); }, [&] { prepare(ready++); });
    } else {
      use(i);
    }
  }
}

/// The terms of a sum, with each run of their links taken as one.
template <class S>
class Runs {
 public:
  Runs(Terms<S> terms, Index rows)
      : terms_(std::move(terms)),
        rows_(joined_rows(terms_.rows, rows)),
        bounds_(run_bounds(terms_.rows, rows_)),
        between_(terms_.size()) {}

  Index size() const { return length(rows_); }
  Index terms() const { return terms_.size(); }
  Index rows(Index run) const { return rows_[run]; }
  Index in(Index t, Index run) const { return terms_[t].in(bounds_[run]); }
  Index out(Index t, Index run) const { return terms_[t].out(bounds_[run + 1] - 1); }

  void open(Index run) {
    parallel_for(0, terms(), [&](Index t) {
      for (Index i = bounds_[run + 1] - 1; i >= bounds_[run]; --i) terms_[t].open(i);
    });
  }

  void finish(Index run) {
    parallel_for(0, terms(), [&](Index t) {
      for (Index i = bounds_[run]; i < bounds_[run + 1]; ++i) terms_[t].finish(i);
    });
  }

  /// As in `Term`.
  void gather(Index t, Index run, const ConstView<S>& behind, const ConstView<S>& x,
              View<S> before) {
    for (Index i = bounds_[run + 1] - 1, end = x.rows(); i >= bounds_[run]; --i) {
      const Index rows = terms_.rows[i];
      terms_[t].gather(i,
                       i + 1 == bounds_[run + 1] ? behind : ConstView<S>(*between_[t][(i + 1) % 2]),
                       x.middleRows(end -= rows, rows),
                       i == bounds_[run] ? before : between(t, i, terms_[t].in(i), x.cols()));
    }
  }

  /// As in `Term`.
  void spread(Index t, Index run, const ConstView<S>& before, View<S> behind, View<S> column) {
    for (Index i = bounds_[run], first = 0; i < bounds_[run + 1]; first += terms_.rows[i++]) {
      const Index seen = before.cols() + first + terms_.rows[i];
      terms_[t].spread(i, i == bounds_[run] ? before : ConstView<S>(*between_[t][(i - 1) % 2]),
                       i + 1 == bounds_[run + 1] ? behind : between(t, i, terms_[t].out(i), seen),
                       column.block(0, first, seen, terms_.rows[i]));
    }
  }

 private:
  View<S> between(Index t, Index i, Index rows, Index cols) {
    return between_[t][i % 2].resize(rows, cols);
  }

  Terms<S> terms_;
  Indices rows_;
  Indices bounds_;
  std::vector<std::array<Scratch<S>, 2>> between_;  ///< each term's states at the cuts inside a run
};

}  // namespace hsdc::detail
