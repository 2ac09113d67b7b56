// The matrix sign function and the spectral projector (Algorithm 2).
#pragma once

#include "hsdc/chain/resolvent.hpp"
#include "hsdc/chain/sum.hpp"
#include "hsdc/sdc/dwh.hpp"
#include "hsdc/sdc/operator.hpp"
#include "hsdc/sdc/settings.hpp"
#include "hsdc/sdc/sign_plan.hpp"

namespace hsdc::sdc {

inline constexpr double smallest_threshold = 8 * machine_epsilon;

/// Where leading blocks are singular, as in a tree or a flat band, elimination at the pole σ has
/// multipliers of 1 / σ, and a step errs by up to ε / σ². At this pole that is mere rounding.
inline constexpr double safe_pole = 0.1;

struct SignAccuracy {
  double iterates;          ///< truncation before the last step; it acts as a backward error in X₀
  double result;            ///< truncation in the last step
  double stop;              ///< ε of Algorithm 2: iterate until 1 − l ≤ ε
  bool least_ranks = true;  ///< If false, the last step skips a truncation that would gain little.
  double least_pole = 0;    ///< of a step with one pole that eliminates
};

template <class S>
struct Projector {
  Operator<S> matrix;
  int iterations = 0;
};

namespace detail {

/// Elimination without pivoting can err by ε over the pole, as beside a large cluster. That must
/// stay far below the gap l, or eigenvalues change sides. So a narrow gap is widened slowly.
inline OddRational stable_step(double l, double least_pole) {
  least_pole = std::clamp(1e3 * machine_epsilon / l, least_pole, safe_pole);
  return dwh_function(std::max(l, 2 * std::pow(least_pole, 1.5)));
}

/// X ← f(X), which has about this rank. Up to the rank `spared`, its sum is not truncated.
template <class S>
void sign_step(Operator<S>& x, const OddRational& f, SignRule rule, double threshold, Index rank,
               Index spared, Index leaf_size) {
  if (rule == SignRule::cholesky) {
    const Partition partition = view(x.as_hodlr(0)).partition();
    x = {x.band ? from_chain(qr_step(f, *x.band, partition.leaf_rows(), threshold / 4), partition,
                             threshold)
                : cholesky_step(f, x.as_hodlr(0), threshold)};
    return;
  }
  Chain<S> chain = std::move(x.as_chain(threshold));
  constexpr Index untrimmed = 12;  // A sum works at about so much more than the rank of its result.
  const Index rows = link_rows(rank + untrimmed, leaf_size);
  if (x.band && f.size() == 1) {
    x = {qr_step(f, *x.band, joined_rows(chain.link_rows(), rows), threshold)};
    return;
  }
  const Index rows_before = link_rows(chain.rank(), leaf_size);
  const bool is_spared = (2 * f.size() + 1) * chain.rank() <= spared;
  Terms<S> terms = terms_of(f, merged(std::move(chain), rows_before));
  x = {is_spared ? exact_sum(std::move(terms), rows)
                 : sum(std::move(terms), threshold, rank, rows)};
}

}  // namespace detail

/// Π₋ = (I − sign X) / 2, for a matrix X whose eigenvalues satisfy l ≤ |λ| ≤ 1.
/// A `leaf_size` above 0 limits how far the links of a chain are joined. The rule `cholesky` needs
/// one, unless X is a HODLR matrix.
template <class S>
Projector<S> negative_projector(Operator<S> x, double l, SignRule rule,
                                const SignAccuracy& accuracy, Index leaf_size = 0) {
  constexpr double largest_l = 0.9;
  constexpr double smallest_gap = 1e-7;  // Below, the least of many poles is too near the spectrum.
  const double stop = std::max(accuracy.stop, 4 * machine_epsilon);
  l = std::min(l, largest_l);
  const SignPlan plan(zolotarev_degree(l, stop), x.rank(), x.band.has_value());
  if (auto* chain = std::get_if<Chain<S>>(&x.form); chain && rule == SignRule::cholesky) {
    *chain = merged(std::move(*chain), leaf_size);
    x.as_hodlr(accuracy.result);
  }
  int iterations = 0;
  for (bool last = false; !last; ++iterations) {
    const Index rank = x.rank();
    const double missing = zolotarev_degree(l, stop);
    const Index poles =
        rule == SignRule::zolotarev && l >= smallest_gap ? plan.poles(rank, missing) : 1;
    const OddRational best = poles > 1 ? zolotarev_function(l, poles) : dwh_function(l);
    const bool eliminates = rule != SignRule::cholesky && !x.band;
    const OddRational f =
        poles == 1 && eliminates ? detail::stable_step(l, accuracy.least_pole) : best;
    // Truncation must not move an eigenvalue far out of the interval that the next step expects.
    const double next = f(l);
    const double room = 1e-3 * std::min({l, next, 1 - next});
    last = 1 - next <= 1.5 * stop;
    const double usual = std::max(std::min(accuracy.iterates, room), accuracy.result);
    const double threshold =
        last ? accuracy.result
             : std::max(std::min(usual * next / best(l), 1e-3 * next), smallest_threshold);
    const Index likely = std::lround(plan.rank_after(static_cast<double>(rank), missing, poles));
    const Index spared = last && !accuracy.least_ranks ? 2 * likely : -1;
    detail::sign_step(x, f, rule, threshold, likely, spared, leaf_size);
    l = next;
  }
  // The moduli now lie between l and 1, so dividing by the mean of those halves the error.
  const double mean = rule == SignRule::cholesky ? 1 : (1 + l) / 2;
  x.normalise(mean, -2 * mean);
  return {std::move(x), iterations};
}

}  // namespace hsdc::sdc
