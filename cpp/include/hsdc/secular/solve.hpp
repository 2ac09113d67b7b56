// The secular engine: Cuppen's divide-and-conquer, stabilised as by Gu and Eisenstat, with fast
// multipole sums and a factored Q.
#pragma once

#include "hsdc/banded/band.hpp"
#include "hsdc/hodlr/apply.hpp"
#include "hsdc/hodlr/assemble.hpp"
#include "hsdc/secular/bordering.hpp"
#include "hsdc/secular/tearing.hpp"

namespace hsdc::secular {

inline constexpr double smallest_tol = 1e-13;

/// A Q = B Q diag(values) and Qᴴ B Q = I, where B = I unless a pair was solved.
template <class S>
struct Solution {
  RealVector values;  ///< ascending
  Factors<S> vectors;
  std::vector<Step> steps;  ///< one for each merge, children first
  double error = 0;         ///< the backward error that the merges measured, over the norm
};

namespace detail {

inline void check_tol(const Settings& settings) {
  require(settings.tol == 0 || (settings.tol >= smallest_tol && settings.tol < 1),
          "tol must be at least ", smallest_tol, " and below 1 for the secular engine, not ",
          settings.tol);
}

inline void check_spread(const Front& root) {
  const double decades = std::log10(root.largest) - std::log10(root.smallest);
  if (decades <= widest_spread) return;
  throw NumericalError(message("the rows differ in size by ", std::ceil(decades),
                               " decades, and the secular engine can resolve ", widest_spread,
                               "; method='lapack' is accurate relative to the largest"));
}

template <class S>
Solution<S> conclude(Part<S> whole, const Settings& settings, int exponent) {
  const Index n = length(whole.poles);
  Solution<S> solution{RealVector(n), {std::move(whole.tree)}, std::move(whole.steps)};
  solution.vectors.kernels = settings.kernels;
  solution.vectors.column_places.resize(n);
  for (Index j = 0; j < n; ++j) {
    solution.values(j) = whole.poles[j].value;
    solution.vectors.column_places[j] = whole.poles[j].position;
  }
  const double norm = n > 0 ? solution.values.cwiseAbs().maxCoeff() : 0;
  solution.error = norm > 0 ? whole.error / norm : 0;
  if (solution.error > (settings.tol > 0 ? settings.tol : 1e-10)) {
    throw NumericalError(message("rounding errors reached ", solution.error,
                                 ", which is above tol; try a larger tol"));
  }
  unscale(solution.values, solution.steps, exponent, norm);
  return solution;
}

template <class S>
Sparse<S> lower_triangle(const Band<S>& a) {
  Sparse<S> lower(a.size(), a.size());
  lower.reserve(fortran::narrow(a.bands().size()));
  for (Index j = 0; j < a.size(); ++j) {
    lower.startVec(j);
    for (Index k = 0; k <= a.bandwidth(); ++k) {
      if (a.bands()(k, j) != S{0}) lower.insertBack(j + k, j) = a.bands()(k, j);
    }
  }
  lower.finalize();
  return lower;
}

}  // namespace detail

/// The size down to which a tree should go, for a `leaf_size` that may be 0.
inline Index tree_leaf_size(Index leaf_size) {
  return leaf_size > 0 ? std::min(leaf_size, smallest_leaf) : smallest_leaf;
}

/// A band, or a pair of bands if `b` is not null, cut in halves.
template <class S>
Dissection<S> dissect(const Band<S>& a, const Given<Band<S>>* b, Index leaf_size) {
  const Index bandwidth = std::max(a.bandwidth(), b != nullptr ? b->bandwidth() : 0);
  const Sparse<S> mass = b != nullptr ? detail::lower_triangle(*b) : Sparse<S>();
  return {detail::lower_triangle(a), b != nullptr ? &mass : nullptr,
          band_tree(0, a.size(), bandwidth, tree_leaf_size(leaf_size)), leaf_size};
}

/// All eigenpairs. Errors are within `settings.tol`, or it throws NumericalError.
template <class S>
Solution<S> solve(const Dissection<S>& problem, const Settings& settings = {}) {
  detail::check_tol(settings);
  detail::check_spread(problem.root);
  detail::Part<S> whole = [&] {
    const FlushSubnormals flush(true);
    return detail::Bordering<S>(problem, settings).solve(problem.root, 0, 1);
  }();
  const bool keeps_equations = settings.want_vectors && settings.keep_equations;
  if (keeps_equations) whole.keep_values();
  Solution<S> solution = detail::conclude(std::move(whole), settings, problem.exponent);
  if (keeps_equations) {
    solution.vectors.k = problem.k;
    solution.vectors.m = problem.m;
  }
  solution.vectors.row_places = problem.places;
  if (!problem.scales.isOnes(0)) solution.vectors.row_scales = problem.scales;
  return solution;
}

template <class S>
Solution<S> solve(const Band<S>& a, const Settings& settings = {}) {
  return solve(dissect(a, nullptr, settings.leaf_size), settings);
}

/// A x = λ B x, for a positive definite B.
template <class S>
Solution<S> solve(const Band<S>& a, const Band<S>& b, const Settings& settings = {}) {
  return solve(dissect(a, &b, settings.leaf_size), settings);
}

/// Reads the lower triangle.
template <class S>
Solution<S> solve(const Sparse<S>& a, const SeparatorTree& tree, const Settings& settings = {}) {
  return solve(Dissection<S>(a, nullptr, tree, settings.leaf_size), settings);
}

template <class S>
Solution<S> solve(const Sparse<S>& a, const Sparse<S>& b, const SeparatorTree& tree,
                  const Settings& settings = {}) {
  return solve(Dissection<S>(a, &b, tree, settings.leaf_size), settings);
}

/// All eigenpairs of the Hermitian part (a + aᴴ) / 2 of a square matrix on any partition.
template <class S>
Solution<S> solve(HodlrView<S> a, const Settings& settings = {}) {
  detail::check_tol(settings);
  require(settings.leaf_size >= 0, "leaf_size cannot be negative");
  int exponent = 0;
  const double norm = std::frexp(estimate_norm(a), &exponent);
  const Index leaf_size =
      settings.leaf_size > 0 ? settings.leaf_size : default_leaf_size(a.stored().rank() + 4);
  const Hermitian<S> scaled = hermitian_part(
      a, -exponent, leaf_size, std::max(settings.tol / 8, 32 * machine_epsilon) * norm);
  detail::Part<S> whole = [&] {
    const FlushSubnormals flush(true);
    return detail::Tearing<S>(scaled, settings, norm)
        .solve(view(scaled), Matrix<S>(a.rows(), 0), 0, 0);
  }();
  Solution<S> solution = detail::conclude(std::move(whole), settings, exponent);
  solution.vectors.row_places = places_in_order(a.rows());
  return solution;
}

}  // namespace hsdc::secular
