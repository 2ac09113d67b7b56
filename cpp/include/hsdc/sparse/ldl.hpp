// The multifrontal factorisation P A Pᵀ = L D Lᴴ of a sparse Hermitian matrix (Duff and Reid,
// 1983).
#pragma once

#include "hsdc/sparse/scaling.hpp"
#include "hsdc/sparse/substitute.hpp"

namespace hsdc::sparse {

/// Σ weight · matrix + diag(diagonal), such as K − σM. It refers to the matrices.
template <class S>
struct Combination {
  struct Term {
    double weight;
    const Compressed<S>* matrix;
  };

  std::vector<Term> terms;
  RealVector diagonal{};  ///< may be empty
  RealVector sizes{};     ///< of the rows, by which pivots are judged; by default `row_sizes`
};

enum class Keep : char { factors, inertia };

namespace detail {

/// Thrown where delayed pivots swell a front far beyond its plan.
struct Swollen : std::exception {};

/// One pass up the tree of fronts.
template <class S>
class Multifrontal {
 public:
  Multifrontal(const Analysis& analysis, const Combination<S>& a, const RealVector& weights,
               double threshold, Factors<S>& factors, Keep keep)
      : fronts_(analysis.fronts()),
        layout_(analysis.layout()),
        a_(a),
        weights_(weights),
        threshold_(threshold),
        arrays_(factors),
        factors_(factors.fronts),
        keep_(keep),
        passed_(fronts_.size()) {
    const FlushSubnormals flush(true);
    upwards(analysis.tasks(), [this](const Task& task) { run(task); });
  }

  Inertia inertia() const { return {negative_, zero_}; }

 private:
  using Dense = Eigen::Map<Matrix<S>>;

  struct Room {
    Arena<Row>::Share indices;
    Arena<double>::Share pivots;
    Arena<S>::Share entries;
  };

  void run(const Task& task) {
    Planned<S> planned;
    for (const Index f : task.fronts) planned.add(fronts_[f]);
    Room room{{arrays_.indices, planned.indices},
              {arrays_.pivots, planned.pivots},
              {arrays_.entries, planned.entries}};
    for (const Index f : task.fronts) {
      if (f % 64 == 0) checkpoint();
      if (is_swollen_) throw Swollen();
      factor(f, room);
    }
    if (keep_ == Keep::factors) stack_up(task, fronts_, factors_);
  }

  Index delayed_in(Index f) const { return factors_[f].passed() - fronts_[f].outer; }

  /// The front's rows are those that its children delayed, then its own, then the outer ones.
  void factor(Index f, Room& room) {
    const Front& front = fronts_[f];
    FrontFactor<S>& kept = factors_[f];
    const Index delayed = list_rows(f, room);
    const Index size = length(kept.rows);
    const Index summed = delayed + front.own;
    if (delayed > front.size() + 512) {
      is_swollen_ = true;
      throw Swollen();
    }

    Buffer<S> memory = Buffer<S>::zeros(size * size);
    const Dense a(memory.data(), size, size);
    add_entries(f, delayed, a);
    for (Index c = front.last_child; c >= 0; c = fronts_[c].sibling) add_child(c, a);
    RealVector weights(size);
    for (Index i = 0; i < size; ++i) weights(i) = weights_(kept.rows[i]);

    const Elimination<S> pivots(a, summed, std::move(weights), threshold_);
    kept.done = pivots.done();
    kept.in_parent = room.indices.take(kept.passed());
    negative_ += pivots.inertia().negative;
    zero_ += pivots.inertia().zero + (front.parent < 0 ? size - kept.done : 0);
    follow(f, pivots.order());
    if (keep_ == Keep::factors) store(a, pivots, kept, room);
    if (front.parent >= 0) passed_[f] = std::move(memory);
  }

  /// Also tells each child where its rows are. Returns the number of delayed rows.
  Index list_rows(Index f, Room& room) {
    const Front& front = fronts_[f];
    Index delayed = 0;
    for (Index c = front.last_child; c >= 0; c = fronts_[c].sibling) delayed += delayed_in(c);
    Row* const rows = room.indices.take(delayed + front.size());
    Row count = 0;
    for (Index c = front.last_child; c >= 0; c = fronts_[c].sibling) {
      FrontFactor<S>& child = factors_[c];
      Row* place = child.in_parent;
      for (Index k = 0; k < delayed_in(c); ++k) {
        *place++ = count;
        rows[count++] = child.rows[child.done + k];
      }
      for (Index k = layout_.starts[c]; k < layout_.starts[c + 1]; ++k) {
        *place++ = static_cast<Row>(delayed + layout_.in_parent[k]);
      }
    }
    for (Index k = 0; k < front.own; ++k) rows[count++] = layout_.order[front.first + k];
    for (Index k = layout_.starts[f]; k < layout_.starts[f + 1]; ++k) {
      rows[count++] = layout_.order[layout_.outer[k]];
    }
    factors_[f].rows = {rows, rows + count};
    return delayed;
  }

  void add_entries(Index f, Index delayed, Dense a) const {
    const Front& front = fronts_[f];
    const Row* const outer = layout_.outer.data() + layout_.starts[f];
    const auto position = [&](Index place) {
      if (place < front.first + front.own) return place - front.first;
      const Index k = std::lower_bound(outer, outer + front.outer, place) - outer;
      require(k < front.outer && outer[k] == place, "the matrix has entries outside the graph");
      return front.own + k;
    };
    for (Index j = 0; j < front.own; ++j) {
      const Row row = layout_.order[front.first + j];
      S* const column = &a(delayed, delayed + j);
      if (a_.diagonal.size() > 0) column[j] = a_.diagonal(row);
      for (const auto& term : a_.terms) {
        term.matrix->for_row(row, [&](Row other, S value) {
          const Index place = layout_.places[other];
          if (place < front.first + j) return;
          column[position(place)] += term.weight * Eigen::numext::conj(value);
        });
      }
    }
  }

  /// Adds the child's Schur complement, and frees it.
  void add_child(Index c, Dense a) {
    const Buffer<S> memory = std::move(passed_[c]);
    const Row* const places = factors_[c].in_parent;
    const Index count = factors_[c].passed();
    const Index done = factors_[c].done;
    parallel_runs(count, 200'000 / (count + 1), [&](Index /*run*/, Index first, Index end) {
      for (Index j = first; j < end; ++j) {
        const S* const from = memory.data() + (done + j) * (done + count) + done;
        S* const to = &a(0, places[j]);
        for (Index i = j; i < count; ++i) to[places[i]] += from[i];
      }
    });
  }

  /// Renumbers the summed rows as the pivots did.
  void follow(Index f, const Rows& order) {
    if (std::ranges::is_sorted(order)) return;
    const std::span<Row> rows = factors_[f].rows;
    const Rows before(rows.begin(), rows.begin() + length(order));
    for (Index k = 0; k < length(order); ++k) rows[k] = before[order[k]];
    const Rows places = places_in(order);
    for (Index c = fronts_[f].last_child; c >= 0; c = fronts_[c].sibling) {
      for (Row& place : std::span(factors_[c].in_parent, factors_[c].passed())) {
        if (place < length(order)) place = places[place];
      }
    }
  }

  void store(Dense a, const Elimination<S>& pivots, FrontFactor<S>& kept, Room& room) {
    constexpr Index panel = FrontFactor<S>::panel;
    const Index size = a.rows();
    S* const panels = room.entries.take(FrontFactor<S>::entries(size, kept.done));
    for (Index j = 0; j < kept.done; j += panel) {
      const Index cols = std::min(panel, kept.done - j);
      rowwise::copy(RowView<S>(panels + FrontFactor<S>::offset(size, j), size - j, cols),
                    a.block(j, j, size - j, cols));
    }
    kept.panels = panels;
    double* const inverse = room.pivots.take(kept.done);
    std::ranges::copy(pivots.inverse(), inverse);
    kept.inverse = inverse;
    kept.couples = pivots.inverse_couples();
  }

  const std::vector<Front>& fronts_;
  const Analysis::Layout& layout_;
  const Combination<S>& a_;
  const RealVector& weights_;
  double threshold_;
  Factors<S>& arrays_;
  std::vector<FrontFactor<S>>& factors_;
  Keep keep_;
  std::vector<Buffer<S>> passed_;  ///< fronts that wait for their parents
  std::atomic<Index> negative_ = 0;
  std::atomic<Index> zero_ = 0;
  std::atomic<bool> is_swollen_ = false;
};

}  // namespace detail

/// D has blocks of order 1 and 2. A pivot that would be unstable is delayed to the parent front.
template <class S>
class Ldl {
 public:
  /// No entry of L exceeds the inverse of this, with the rows scaled to size 1.
  static constexpr double usual_threshold = 0.1;

  /// The analysis must outlive it.
  Ldl(const Analysis& analysis, const Combination<S>& a, Keep keep = Keep::factors)
      : analysis_(&analysis) {
    const RealVector weights = weights_of(a);
    Planned<S> planned;
    for (const Front& front : analysis.fronts()) planned.add(front);
    // Many tiny pivots around one row, as in a star, would all wait for it in one huge front.
    for (const double threshold : {usual_threshold, 1e-4, 1e-8, 0.0}) {
      threshold_ = threshold;
      factors_ = std::make_unique<Factors<S>>(length(analysis.fronts()), planned);
      try {
        inertia_ =
            detail::Multifrontal<S>(analysis, a, weights, threshold, *factors_, keep).inertia();
      } catch (const detail::Swollen&) {
        inertia_ = {.zero = 1};
        continue;
      }
      break;
    }
    if (keep == Keep::inertia) factors_.reset();
  }

  /// The negative eigenvalues of L D Lᴴ, if it is not singular.
  Index negative() const { return inertia_.negative; }

  /// Whether the elimination broke down. Then there is no count and no solve.
  bool is_singular() const { return inertia_.zero > 0; }

  /// Below `usual_threshold` if that would have delayed too many pivots. Errors are then larger.
  double threshold() const { return threshold_; }

  /// x ← A⁻¹ b, for blocks stored by rows. They may be the same.
  void solve(RowView<S> b, RowView<S> x) const {
    require(factors_ != nullptr, "the factors were not kept");
    require(b.rows() == analysis_->size() && x.rows() == b.rows() && x.cols() == b.cols(),
            "the blocks have the wrong shape");
    if (is_singular()) throw NumericalError("the matrix is singular");
    if (x.size() > 0) substitute<S>(*analysis_, *factors_, b, x);
  }

  /// A⁻¹ b
  Matrix<S> solve(ConstView<S> b) const {
    Matrix<S> x(b.rows(), b.cols());
    map_columns<S>([this](RowView<S> from, RowView<S> to) { solve(from, to); }, b, x);
    return x;
  }

 private:
  RealVector weights_of(const Combination<S>& a) const {
    const Index n = analysis_->size();
    const auto fits = [n](const RealVector& v) { return v.size() == 0 || v.size() == n; };
    require(fits(a.diagonal) && fits(a.sizes), "a vector differs from the analysis in size");
    RealVector sizes = a.sizes.size() > 0 ? a.sizes : RealVector::Zero(n);
    for (const auto& term : a.terms) {
      require(term.matrix->size() == n, "a matrix differs from the analysis in size");
      if (a.sizes.size() == 0) sizes += std::abs(term.weight) * row_sizes(*term.matrix);
    }
    if (a.sizes.size() == 0 && a.diagonal.size() > 0) sizes += a.diagonal.cwiseAbs();
    return (sizes.array() > 0).select(sizes.array().rsqrt(), 1);
  }

  const Analysis* analysis_;
  double threshold_ = 0;
  Inertia inertia_;
  std::unique_ptr<Factors<S>> factors_;
};

}  // namespace hsdc::sparse
