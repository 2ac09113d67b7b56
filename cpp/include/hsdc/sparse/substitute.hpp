// Solves with the factors of a multifrontal factorisation.
#pragma once

#include <unordered_map>

#include "hsdc/core/memory.hpp"
#include "hsdc/sparse/factors.hpp"

namespace hsdc::sparse {
namespace detail {

/// Each front works on a dense copy of its rows, so the tasks share nothing.
template <class S>
class Sweeps {
 public:
  Sweeps(const Analysis& analysis, const Factors<S>& factors, RowView<S> b, RowView<S> x)
      : fronts_(analysis.fronts()), factors_(factors.fronts), b_(b), x_(x) {}

  /// x ← D⁻¹ L⁻¹ b in the task's own rows.
  void forward(const Task& task) {
    const Buffer<S> stack = stack_for(task);
    for (Index k = 0; k < length(task.fronts); ++k) {
      if (k + ahead < length(task.fronts)) {
        fetch_factor(factors_[task.fronts[k + ahead]]);
        fetch_rows(factors_[task.fronts[k + ahead]], b_);
        fetch_rows(factors_[task.fronts[k + ahead]], x_);
      }
      const Index f = task.fronts[k];
      const FrontFactor<S>& l = factors_[f];
      RowView<S> y(stack.data() + l.place * x_.cols(), length(l.rows), x_.cols());
      if (!l.has_child_in_task) std::fill_n(y.data(), y.size(), S{0});
      move(l.done, b_.data(), l.rows.data(), y.data(), nullptr, true);
      if (!task.before.empty()) collect(f, y.data());
      for (Index j = 0; j < l.done; j += panel) {
        loops_.forward(l.panel_at(j), rowwise::doubles(&y(j, 0)), width_);
      }
      move(l.done, y.data(), nullptr, x_.data(), l.rows.data(), false, l.inverse);
      for (const auto& [at, below] : l.couples) {
        x_.row(l.rows[at]) += Eigen::numext::conj(below) * y.row(at + 1);
        x_.row(l.rows[at + 1]) += below * y.row(at);
      }
      pass_up(f, y.data() + l.done * x_.cols(), stack.data());
    }
  }

  /// x ← L⁻ᴴ x in the task's own rows.
  void backward(const Task& task) {
    const Buffer<S> stack = stack_for(task);
    for (Index k = length(task.fronts) - 1; k >= 0; --k) {
      if (k >= 2 * ahead) fetch_factor(factors_[task.fronts[k - 2 * ahead]]);
      if (k >= ahead) fetch_rows(factors_[task.fronts[k - ahead]], x_);
      const FrontFactor<S>& l = factors_[task.fronts[k]];
      S* const y = stack.data() + l.place * x_.cols();
      const bool is_top = l.parents_place < 0;
      move(is_top ? length(l.rows) : l.done, x_.data(), l.rows.data(), y, nullptr, false);
      if (!is_top) {
        const S* const parent = stack.data() + l.parents_place * x_.cols();
        move(l.passed(), parent, l.in_parent, y + l.done * x_.cols(), nullptr, false);
      }
      for (Index j = (l.done + panel - 1) / panel * panel - panel; j >= 0; j -= panel) {
        loops_.backward(l.panel_at(j), rowwise::doubles(y + j * x_.cols()), width_);
      }
      move(l.done, y, nullptr, x_.data(), l.rows.data(), false);
    }
  }

 private:
  static constexpr Index panel = FrontFactor<S>::panel;
  /// The rows of a small front lie all over the block, so they are asked for so many fronts early.
  static constexpr Index ahead = 2;

  static void fetch_rows(const FrontFactor<S>& l, RowView<S> block) {
    for (Index i = 0; i < std::min(l.done, panel); ++i) fetch(&block(l.rows[i], 0));
  }

  /// The CPU does not foresee how tiles walk through a small front.
  static void fetch_factor(const FrontFactor<S>& l) {
    constexpr Index line = 64 / sizeof(S);
    const Index count = std::min(l.done * length(l.rows), 256 * line);
    for (Index i = 0; i < count; i += line) fetch(l.panels + i);
    fetch(l.rows.data());
    fetch(l.in_parent);
  }

  Buffer<S> stack_for(const Task& task) const {
    Index rows = 0;
    for (const Index f : task.fronts) {
      rows = std::max(rows, factors_[f].place + length(factors_[f].rows));
    }
    return Buffer<S>::uninitialised(rows * x_.cols());
  }

  void move(Index count, const S* from, const Row* from_rows, S* to, const Row* to_rows, bool add,
            const double* scales = nullptr) const {
    loops_.move({count, width_, rowwise::doubles(from), from_rows, rowwise::doubles(to), to_rows,
                 scales, add});
  }

  /// Adds what is left of a front to its parent, or keeps it for the parent's task.
  void pass_up(Index f, const S* rest, S* stack) {
    const FrontFactor<S>& l = factors_[f];
    if (l.parents_place >= 0) {
      S* const parent = stack + l.parents_place * x_.cols();
      std::fill_n(parent, l.clears * x_.cols(), S{0});
      move(l.passed(), rest, nullptr, parent, l.in_parent, true);
    } else if (l.passed() > 0) {
      std::vector<S> kept(rest, rest + l.passed() * x_.cols());
      const std::scoped_lock lock(mutex_);
      waiting_.emplace(f, std::move(kept));
    }
  }

  /// Adds what the children in other tasks have passed.
  void collect(Index f, S* y) {
    for (Index c = fronts_[f].last_child; c >= 0; c = fronts_[c].sibling) {
      const FrontFactor<S>& child = factors_[c];
      if (child.parents_place >= 0 || child.passed() == 0) continue;
      std::unique_lock lock(mutex_);
      const auto kept = waiting_.extract(c);
      lock.unlock();
      move(child.passed(), kept.mapped().data(), nullptr, y, child.in_parent, true);
    }
  }

  const std::vector<Front>& fronts_;
  const std::vector<FrontFactor<S>>& factors_;
  RowView<S> b_;
  RowView<S> x_;
  Index width_ = rowwise::parts<S> * x_.cols();
  const rowwise::Kernels& loops_ = rowwise::kernels();
  std::mutex mutex_;
  std::unordered_map<Index, std::vector<S>> waiting_;
};

}  // namespace detail

/// x ← (L D Lᴴ)⁻¹ b
template <class S>
void substitute(const Analysis& analysis, const Factors<S>& factors, RowView<S> b, RowView<S> x) {
  const FlushSubnormals flush(true);
  detail::Sweeps<S> sweeps(analysis, factors, b, x);
  upwards(analysis.tasks(), [&](const Task& task) { sweeps.forward(task); });
  downwards(analysis.tasks(), [&](const Task& task) { sweeps.backward(task); });
}

}  // namespace hsdc::sparse
