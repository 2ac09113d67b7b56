// The stored L and D of a multifrontal factorisation, and solves with them.
#pragma once

#include <deque>

#include "hsdc/sparse/analysis.hpp"
#include "hsdc/sparse/elimination.hpp"

namespace hsdc::sparse {

/// What is kept of one front. Its first `done` rows were eliminated.
template <class S>
struct FrontFactor {
  /// Columns of L are stored in panels of this many, each by rows from its diagonal down.
  static constexpr Index panel = 32;

  Index done = 0;
  Rows rows;       ///< of the matrix
  Rows in_parent;  ///< the positions there of the other rows
  const S* panels = nullptr;
  std::vector<double> inverse;  ///< the diagonal of D⁻¹
  std::vector<Couple<S>> couples;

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
template <class S>
class Arena {
 public:
  explicit Arena(Index expected) : next_size_(expected) {}

  S* take(Index count) {
    const std::scoped_lock lock(mutex_);
    if (count > left_) {
      left_ = std::max(count, std::exchange(next_size_, std::max(next_size_ / 8, Index{4096})));
      next_ = arrays_.emplace_back(Buffer<S>::uninitialised(left_)).data();
    }
    left_ -= count;
    return std::exchange(next_, next_ + count);
  }

 private:
  std::mutex mutex_;
  std::deque<Buffer<S>> arrays_;
  Index next_size_;
  Index left_ = 0;
  S* next_ = nullptr;
};

/// x ← (L D Lᴴ)⁻¹ b. Each front works on a dense copy of its rows, so the tasks share nothing.
template <class S>
void substitute(const Analysis& analysis, const std::vector<FrontFactor<S>>& factors, RowView<S> b,
                RowView<S> x) {
  using rowwise::doubles;
  const rowwise::Kernels& loops = rowwise::kernels();
  const std::vector<Front>& fronts = analysis.fronts();
  const Index cols = x.cols();
  const Index width = rowwise::parts<S> * cols;
  constexpr Index panel = FrontFactor<S>::panel;
  const FlushSubnormals flush(true);

  // The rows of a small front lie all over the block, so they are asked for early.
  constexpr Index ahead = 1;
  const auto fetch = [&](Index f, RowView<S> block) {
    for (Index i = 0; i < std::min(factors[f].done, panel); ++i) {
      __builtin_prefetch(&block(factors[f].rows[i], 0));
    }
  };

  std::vector<Buffer<S>> passed(fronts.size());
  const auto forward = [&](Index f) {
    const FrontFactor<S>& l = factors[f];
    passed[f] = Buffer<S>::uninitialised(length(l.rows) * cols);
    RowView<S> y(passed[f].data(), length(l.rows), cols);
    loops.move({l.done, width, doubles(b.data()), l.rows.data(), doubles(y.data()), nullptr,
                nullptr, false});
    std::fill(y.data() + l.done * cols, y.data() + y.size(), S{0});
    for (Index c = fronts[f].last_child; c >= 0; c = fronts[c].sibling) {
      const Buffer<S> child = std::move(passed[c]);
      const Rows& places = factors[c].in_parent;
      loops.move({length(places), width, doubles(child.data() + factors[c].done * cols), nullptr,
                  doubles(y.data()), places.data(), nullptr, true});
    }
    for (Index j = 0; j < l.done; j += panel)
      loops.forward(l.panel_at(j), doubles(&y(j, 0)), width);
    loops.move({l.done, width, doubles(y.data()), nullptr, doubles(x.data()), l.rows.data(),
                l.inverse.data(), false});
    for (const auto& [at, below] : l.couples) {
      x.row(l.rows[at]) += Eigen::numext::conj(below) * y.row(at + 1);
      x.row(l.rows[at + 1]) += below * y.row(at);
    }
  };
  upwards(analysis.tasks(), [&](const Task& task) {
    for (Index k = 0; k < length(task.fronts); ++k) {
      if (k + ahead < length(task.fronts)) {
        fetch(task.fronts[k + ahead], b);
        fetch(task.fronts[k + ahead], x);
      }
      forward(task.fronts[k]);
    }
  });

  downwards(analysis.tasks(), [&](const Task& task) {
    std::vector<S> room;
    for (auto f = task.fronts.rbegin(); f != task.fronts.rend(); ++f) {
      const FrontFactor<S>& l = factors[*f];
      if (task.fronts.rend() - f > ahead) fetch(f[ahead], x);
      if (l.done == 0) continue;
      room.resize(std::max(length(room), length(l.rows) * cols));
      double* const y = doubles(room.data());
      loops.move(
          {length(l.rows), width, doubles(x.data()), l.rows.data(), y, nullptr, nullptr, false});
      for (Index j = (l.done - 1) / panel * panel; j >= 0; j -= panel) {
        loops.backward(l.panel_at(j), y + j * width, width);
      }
      loops.move({l.done, width, y, nullptr, doubles(x.data()), l.rows.data(), nullptr, false});
    }
  });
}

}  // namespace hsdc::sparse
