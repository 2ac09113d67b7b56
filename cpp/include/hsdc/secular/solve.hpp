// Cuppen's divide-and-conquer for a Hermitian band, stabilised as by Gu and Eisenstat, with fast
// multipole sums and a factored Q.
#pragma once

#include <array>

#include "hsdc/banded/band.hpp"
#include "hsdc/core/stopwatch.hpp"
#include "hsdc/lowrank/lowrank.hpp"
#include "hsdc/secular/eigenvectors.hpp"

namespace hsdc::secular {

struct Settings {
  double tol = 1e-10;
  Index leaf_size = 0;  ///< 0 chooses it from the bandwidth; a leaf may always have 2b rows
  bool want_vectors = true;
  const Kernels* kernels = &available_kernels().front();
};

inline constexpr double smallest_tol = 1e-13;

/// A = Q diag(values) Qᴴ. The values come in the order of the tree, which is not ascending.
template <class S>
struct Solution {
  RealVector values;
  Factors<S> vectors;
  std::vector<Step> steps;  ///< one for each merge, children first
};

namespace detail {

/// A solved run of rows, with the first and last b rows of its Q where a later merge needs them.
template <class S>
struct Part {
  RealVector values;
  std::array<Matrix<S>, 2> ends;
  MergeTree<S> tree;
  std::vector<Step> steps;
  double error = 0;  ///< the largest backward error on a path through the tree
};

template <class S>
class Recursion {
 public:
  Recursion(Band<S> a, const Settings& settings, double norm)
      : b_(a.bandwidth()),
        leaf_size_(
            std::max(settings.leaf_size > 0 ? settings.leaf_size : 32 + 10 * b_, 2 * b_ + 1)),
        levels_(std::max(1.0, std::ceil(std::log2(static_cast<double>(a.size() + 1) /
                                                  static_cast<double>(leaf_size_))))),
        share_(settings.tol / (8 * levels_ * static_cast<double>(std::max(b_, Index{1})))),
        accuracy_{share_ * norm, std::max(share_ / 64, machine_epsilon)},
        expansions_(Expansions::order_for(share_ / 8), *settings.kernels),
        want_vectors_(settings.want_vectors),
        a_(std::move(a)) {}

  int order() const { return expansions_.order(); }

  Part<S> solve(Index first, Index size, int depth) {
    if (size <= leaf_size_) return solve_leaf(first, size);
    const Index half = size / 2;
    const LowRank<S> coupling = tear(first + half);
    std::array<Part<S>, 2> parts;
    parallel([&] { parts[0] = solve(first, half, depth + 1); },
             [&] { parts[1] = solve(first + half, size - half, depth + 1); });
    return merge(std::move(parts), coupling, first, depth);
  }

 private:
  /// With the coupling u vᴴ balanced by its SVD, A = diag(A₁ − u uᴴ, A₂ − v vᴴ) + [u; v] [u; v]ᴴ.
  /// Subtracts the two corners from the band.
  LowRank<S> tear(Index cut) {
    const auto [u, sigma, v] = svd(a_.block(cut - b_, cut, b_, b_));
    const Index rank = (sigma.array() > accuracy_.deflation).count();
    const RealVector roots = sigma.head(rank).cwiseSqrt();
    LowRank<S> coupling{u.leftCols(rank) * roots.asDiagonal(),
                        v.leftCols(rank) * roots.asDiagonal()};
    a_.subtract_block(cut - b_, product(coupling.u, adjoint(coupling.u)));
    a_.subtract_block(cut, product(coupling.v, adjoint(coupling.v)));
    return coupling;
  }

  Part<S> solve_leaf(Index first, Index size) const {
    auto [values, q] = eigh(a_.block(first, first, size, size), want_vectors_ || size < a_.size());
    Part<S> part{std::move(values), {}, {size}, {}};
    part.ends[0] = first > 0 ? Matrix<S>(q.topRows(b_)) : Matrix<S>(0, size);
    part.ends[1] = first + size < a_.size() ? Matrix<S>(q.bottomRows(b_)) : Matrix<S>(0, size);
    if (want_vectors_) part.tree.dense = std::move(q);
    advance(size);
    return part;
  }

  Part<S> merge(std::array<Part<S>, 2> parts, const LowRank<S>& coupling, Index first,
                int depth) const {
    Stopwatch watch;
    const Index half = parts[0].tree.size;
    const Index size = half + parts[1].tree.size;
    const Index top = parts[0].ends[0].rows();
    const Index bottom = parts[1].ends[1].rows();
    const Index rank = coupling.rank();
    // Rows that each update must carry along: both ends of Q, and the z of the later updates.
    Matrix<S> rows = Matrix<S>::Zero(top + bottom + rank, size);
    rows.topLeftCorner(top, half) = parts[0].ends[0];
    rows.block(top, half, bottom, size - half) = parts[1].ends[1];
    rows.bottomLeftCorner(rank, half) = product(adjoint(coupling.u), parts[0].ends[1]);
    rows.bottomRightCorner(rank, size - half) = product(adjoint(coupling.v), parts[1].ends[0]);

    Part<S> whole{RealVector(size), {}, {size}, std::move(parts[0].steps)};
    whole.values << parts[0].values, parts[1].values;
    Step step{.kind = StepKind::merge,
              .depth = depth,
              .first = first,
              .size = size,
              .lower_size = half,
              .matrix_rank = rank};
    for (Index row = rows.rows() - 1; row >= top + bottom; --row) {
      checkpoint();
      Update<S> update = rank_one_update<S>(whole.values, rows.middleRows(row, 1), expansions_,
                                            accuracy_, want_vectors_ || row > 0, step);
      if (row > 0) update.apply(rows.topRows(row), expansions_);
      if (want_vectors_) whole.tree.updates.push_back(std::move(update));
    }
    whole.ends = {rows.topRows(top), rows.middleRows(top, bottom)};
    for (Part<S>& part : parts) {
      if (want_vectors_) whole.tree.children.push_back(std::move(part.tree));
    }
    whole.error = std::hypot(std::max(parts[0].error, parts[1].error), step.errors.residual);
    step.time = watch.lap();
    whole.steps.insert(whole.steps.end(), parts[1].steps.begin(), parts[1].steps.end());
    whole.steps.push_back(step);
    advance(size);
    return whole;
  }

  void advance(Index rows) const {
    report_progress(static_cast<double>(rows) / static_cast<double>(a_.size() + 1) / (levels_ + 1));
  }

  Index b_;
  Index leaf_size_;
  double levels_;
  double share_;  ///< of the tolerance, for each kind of error in each update on a path
  UpdateAccuracy accuracy_;
  Expansions expansions_;
  bool want_vectors_;
  Band<S> a_;  ///< Tasks change it, each within its own rows.
};

}  // namespace detail

/// All eigenpairs of a band. Errors are within `settings.tol`, or it throws NumericalError.
template <class S>
Solution<S> solve(const Band<S>& a, const Settings& settings = {}) {
  require(settings.tol >= smallest_tol && settings.tol < 1, "tol must be at least ", smallest_tol,
          " and below 1 for the secular engine, not ", settings.tol);
  require(settings.leaf_size >= 0, "leaf_size cannot be negative");
  fortran::narrow(a.size());
  auto [scaled, exponent] = a.equilibrated();
  const double norm = scaled.norm_lower_bound();
  detail::Recursion<S> recursion(std::move(scaled), settings, norm);
  detail::Part<S> whole = [&] {
    const FlushSubnormals flush(true);
    return recursion.solve(0, a.size(), 0);
  }();
  if (whole.error > settings.tol * norm) {
    throw NumericalError(message("rounding errors reached ", whole.error / norm,
                                 ", which is above tol; try a larger tol"));
  }
  unscale(whole.values, whole.steps, exponent, norm);
  return {std::move(whole.values),
          {std::move(whole.tree), recursion.order(), settings.kernels},
          std::move(whole.steps)};
}

}  // namespace hsdc::secular
