// The recursion of Algorithm 5, with its shortcuts for clusters and negligible couplings.
#pragma once

#include <cmath>

#include "hsdc/dense/symmetric.hpp"
#include "hsdc/hodlr/from_band.hpp"
#include "hsdc/sdc/divide.hpp"
#include "hsdc/sdc/eigenvectors.hpp"
#include "hsdc/sdc/tuning.hpp"

namespace hsdc::sdc {

/// What all subproblems of one solve share.
struct Context {
  Settings settings{};
  double negligible = 0;  ///< the size of band entries that a split may drop
  double norm = 0;        ///< a lower bound on the norm of the scaled matrix
  Index exponent = 0;     ///< the matrix was scaled by 2^−exponent
};

/// The position of a subproblem in the recursion.
struct Branch {
  Index first = 0;    ///< its first column in the tree of factors
  double offset = 0;  ///< added to its eigenvalues
  Errors budget{};    ///< what it may still add to the errors
  double work = 1;    ///< its share of the whole solve
  int depth = 0;
  Random random{0};
  Window window{};

  /// Side i of `step`.
  Branch below(const Step& step, int i) {
    const Index others = i == 0 ? step.size - step.lower_size : step.lower_size;
    // After a split, any number of the other side's eigenvalues may come first.
    const bool ordered = step.kind == StepKind::divide;
    const Window part{window.first - (ordered && i == 0 ? 0 : others),
                      window.end - (ordered && i == 1 ? others : 0)};
    const double share = 1 - static_cast<double>(others) / static_cast<double>(step.size);
    return {first + i * others,
            offset + step.shift,
            budget - step.errors,
            work * share,
            depth + 1,
            random.fork(),
            part};
  }
};

/// A block that can be solved anywhere, on its own.
template <class S>
struct Subproblem {
  Operator<S> matrix{};
  Branch branch{};
  Context context{};
};

/// A = Q diag(values) Qᴴ. The values come in the order of the tree, which need not be ascending.
/// Eigenvalues that were skipped as lying below or above the window are −∞ or +∞.
template <class S>
struct Solution {
  RealVector values;
  FactorTree<S> vectors;
  std::vector<Step> steps{};
  std::vector<Subproblem<S>> deferred{};  ///< see `Settings::defer`

  /// Puts the solution of the deferred subproblem at column `first` in its place.
  void graft(Index first, Solution part) {
    vectors.graft(first, std::move(part.vectors));
    values.segment(first, part.values.size()) = part.values;
    absorb(std::move(part));
  }

  void absorb(Solution&& part) {
    steps.insert(steps.end(), part.steps.begin(), part.steps.end());
    std::ranges::move(part.deferred, std::back_inserter(deferred));
  }
};

namespace detail {

/// The cut nearest the middle at which no entry of the band exceeds `negligible`, or 0.
template <class S>
Index negligible_cut(const Band<S>& a, double negligible) {
  const Index n = a.size();
  Index best = 0;
  Index reach = 0;  // one past the last row that the columns so far touch
  for (Index cut = 1; cut < n; ++cut) {
    for (Index k = 1; k <= a.bandwidth(); ++k) {
      if (std::abs(a.bands()(k, cut - 1)) > negligible) reach = std::max(reach, cut + k);
    }
    if (reach <= cut && std::abs(2 * cut - n) < std::abs(2 * best - n)) best = cut;
  }
  return best;
}

template <class S>
class Recursion {
 public:
  explicit Recursion(const Context& context) : context_(context), settings_(context.settings) {}

  Solution<S> solve(Band<S> a, const Branch& branch) const {
    const Index n = a.size();
    const Step step{
        .depth = branch.depth, .first = branch.first, .size = n, .matrix_rank = a.bandwidth()};
    if (settings_.adaptive && a.bandwidth() == 0) {
      return cluster(a.bands().row(0).real().transpose(), branch, step);
    }
    const Index stop = n_stop(a.bandwidth(), true, settings_);
    const bool may_split = settings_.adaptive && n > std::min(smallest_split, stop);
    if (const Index cut = may_split ? negligible_cut(a, context_.negligible) : 0; cut > 0) {
      return split(std::array{a.segment(0, cut), a.segment(cut, n - cut)}, branch, step);
    }
    if (n <= stop) return dense(a.block(0, 0, n, n), branch, step);
    if (settings_.basis == BasisRule::rotated) {
      return conquer(Operator<S>::of_band(std::move(a), settings_.leaf_size), branch, step);
    }
    Hermitian<S> matrix = from_band(a, Partition::balanced(n, n, settings_.leaf_size));
    return conquer({std::move(matrix), std::move(a)}, branch, step);
  }

  Solution<S> solve(Operator<S> a, const Branch& branch) const {
    const Step step{
        .depth = branch.depth, .first = branch.first, .size = a.size(), .matrix_rank = a.rank()};
    if (auto blocks = settings_.adaptive ? a.take_uncoupled() : std::nullopt) {
      return split(std::move(*blocks), branch, step);
    }
    if (a.size() <= n_stop(a.rank(), false, settings_)) return dense(a.take_dense(), branch, step);
    return conquer(std::move(a), branch, step);
  }

 private:
  /// Below this size a split saves nothing over LAPACK.
  static constexpr Index smallest_split = 48;

  Solution<S> conquer(Operator<S> a, Branch branch, Step step) const {
    Stopwatch watch;
    const double mean = a.diagonal().mean();
    a.normalise(mean);
    branch.offset += mean;
    const Interval spectrum = estimate_spectrum(a, branch.random);
    if (2 * spectrum.width() <= (settings_.adaptive ? branch.budget.residual : 0)) {
      step.errors.residual = spectrum.width();
      return cluster(a.diagonal(), branch, step);
    }
    step.kind = StepKind::divide;
    const double estimating = step.phases.shift = watch.lap();
    const Request wanted = request(branch, a);
    Division<S> division = divide(a, spectrum, wanted, settings_, branch.random, step);
    step.time = estimating + watch.lap();
    branch.work -= wanted.work;
    a = {};
    std::optional<Basis<S>> basis;
    if (settings_.want_vectors) basis = std::move(division.basis);
    division.basis = {};

    Solution<S> solution = solve_both(std::move(division.blocks), branch, step);
    solution.vectors.basis = std::move(basis);
    return solution;
  }

  /// The errors of the steps on a path through the tree add up, so they share the budget.
  Request request(const Branch& branch, const Operator<S>& a) const {
    const Index rank = a.rank();
    const Index stop = n_stop(a.band ? subproblem_rank(rank) : rank, false, settings_);
    const double levels = std::max(
        std::ceil(std::log2(static_cast<double>(a.size()) / static_cast<double>(stop))), 1.0);
    const Errors& budget = branch.budget;
    const double work = branch.work / (levels + 0.5);
    if (!settings_.adaptive) return {budget, budget, branch.window, work};
    return {budget * (1 / (levels + 1)), budget * (levels > 1 ? 0.5 : 0.7), branch.window, work};
  }

  template <class Block>
  Solution<S> split(std::array<Block, 2> blocks, const Branch& branch, Step step) const {
    step.kind = StepKind::split;
    step.lower_size = blocks[0].size();
    return solve_both(std::move(blocks), branch, step);
  }

  template <class Block>
  Solution<S> solve_both(std::array<Block, 2> blocks, Branch branch, Step step) const {
    const std::array branches{branch.below(step, 0), branch.below(step, 1)};
    if (step.kind == StepKind::divide) step.shift += branch.offset;
    std::array<Solution<S>, 2> parts;
    parallel_for(0, 2, [&](Index i) {
      try {
        parts[i] = solve_side(std::move(blocks[i]), branches[i], step.kind);
      } catch (...) {
        if (Team* team = Team::current()) team->stop(std::current_exception());
        throw;
      }
    });
    Solution<S> whole{RealVector(step.size), {step.size}, {step}};
    whole.values << parts[0].values, parts[1].values;
    for (Solution<S>& part : parts) {
      whole.vectors.children.push_back(std::move(part.vectors));
      whole.absorb(std::move(part));
    }
    return whole;
  }

  template <class Block>
  Solution<S> solve_side(Block a, const Branch& branch, StepKind parent) const {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    const Index n = a.size();
    if (branch.window.first >= n || branch.window.end <= 0) {
      report_progress(branch.work);
      return {RealVector::Constant(n, branch.window.end > 0 ? -infinity : infinity), {n}};
    }
    if constexpr (std::is_same_v<Block, Operator<S>>) {
      if (settings_.defer && parent == StepKind::divide) {
        Solution<S> placeholder{RealVector::Zero(n), {n}};
        placeholder.deferred.push_back({std::move(a), branch, context_});
        return placeholder;
      }
    }
    return solve(std::move(a), branch);
  }

  Solution<S> dense(Matrix<S> a, const Branch& branch, Step step) const {
    Stopwatch watch;
    auto [values, vectors] = normwise_eigh(std::move(a), settings_.want_vectors);
    step.time = watch.lap();
    report_progress(branch.work);
    return {
        values.array() + branch.offset, {.rows = step.size, .dense = std::move(vectors)}, {step}};
  }

  static Solution<S> cluster(const RealVector& diagonal, const Branch& branch, Step step) {
    step.kind = StepKind::cluster;
    report_progress(branch.work);
    return {diagonal.array() + branch.offset, {step.size}, {step}};
  }

  const Context& context_;
  const Settings& settings_;
};

}  // namespace detail
}  // namespace hsdc::sdc
