// The matrix sign function and the spectral projector (Algorithm 2).
#pragma once

#include <optional>

#include "hsdc/chain/resolvent.hpp"
#include "hsdc/sdc/dwh.hpp"
#include "hsdc/sdc/settings.hpp"

namespace hsdc::sdc {

/// A Hermitian matrix, with its band form if it has one.
template <class S>
struct Operator {
  Hermitian<S> matrix;
  std::optional<Band<S>> band{};

  Index size() const { return matrix.size(); }

  /// A ← (A − shift · I) / scale
  void normalise(double shift, double scale = 1) {
    matrix.upper.add_identity(-shift);
    if (scale != 1) matrix.upper *= 1 / scale;
    if (band) band = band->shifted(shift, scale);
  }
};

struct SignAccuracy {
  double iterates;  ///< truncation before the last step; it acts as a backward error in X₀
  double result;    ///< truncation in the last step
  double stop;      ///< ε of Algorithm 2: iterate until 1 − l ≤ ε
};

template <class S>
struct Projector {
  Hermitian<S> matrix;
  int iterations = 0;
};

namespace detail {

/// The function for the first step. Ranks are lowest there, so extra poles are cheap: a narrow real
/// band takes all it needs at once, and other matrices take two if that saves a later step.
template <class S>
OddRational first_function(const Operator<S>& x, double l, SignRule rule, double stop) {
  constexpr Index most_poles = 2;
  constexpr Index widest_band = 8;       // All poles at once cost (poles · bandwidth)².
  constexpr double smallest_gap = 1e-9;  // Below, LDLᵀ without pivoting may lose too much.
  if (rule != SignRule::zolotarev || l < smallest_gap) return dwh_function(l);
  double degree = zolotarev_degree(l, stop);
  const bool all_at_once = x.band && x.band->bandwidth() <= widest_band && !is_complex<S>;
  while (!all_at_once && poles_for_degree(degree) > most_poles) degree /= 3;
  return zolotarev_function(l, poles_for_degree(degree));
}

/// An iterate, in the form that the last step left it in.
template <class S>
class Iterate {
 public:
  Iterate(Operator<S> x, SignRule rule)
      : x_(std::move(x)), partition_(view(x_.matrix).partition()), rule_(rule) {}

  /// X ← f(X)
  void step(const OddRational& f, double threshold) {
    if (x_.band && f.size() == 1) {
      x_ = {qr_step(f, *x_.band, partition_, threshold)};
      return;
    }
    if (rule_ == SignRule::cholesky) {
      x_ = {cholesky_step(f, x_.matrix, threshold)};
      return;
    }
    if constexpr (!is_complex<S>) {
      if (x_.band) {
        x_ = {evaluate(f, *x_.band, partition_, threshold)};
        return;
      }
    }
    if (!chain_) chain_ = to_chain(std::exchange(x_, {}).matrix, threshold);
    chain_ = evaluate(f, std::move(*chain_), threshold);
  }

  Hermitian<S> release(double threshold) {
    return chain_ ? from_chain(std::move(*chain_), partition_, threshold) : std::move(x_.matrix);
  }

 private:
  Operator<S> x_;
  std::optional<Chain<S>> chain_;
  Partition partition_;
  SignRule rule_;
};

}  // namespace detail

/// Π₋ = (I − sign X) / 2, for a matrix X whose eigenvalues satisfy l ≤ |λ| ≤ 1.
template <class S>
Projector<S> negative_projector(Operator<S> x, double l, SignRule rule,
                                const SignAccuracy& accuracy) {
  constexpr double largest_l = 0.9;
  const double stop = std::max(accuracy.stop, 4 * machine_epsilon);
  l = std::min(l, largest_l);
  const OddRational first = detail::first_function(x, l, rule, stop);
  detail::Iterate<S> iterate(std::move(x), rule);
  int iterations = 0;
  for (bool last = false; !last; ++iterations) {
    const OddRational f = iterations == 0 ? first : dwh_function(l);
    // Truncation must not move an eigenvalue far out of the interval that the next step expects.
    const double next = f(l);
    const double room = 1e-3 * std::min({l, next, 1 - next});
    last = 1 - next <= 1.5 * stop;
    const double threshold =
        last ? accuracy.result : std::max(std::min(accuracy.iterates, room), accuracy.result);
    iterate.step(f, threshold);
    l = next;
  }
  Operator<S> sign{iterate.release(accuracy.result)};
  sign.normalise(1, -2);
  return {std::move(sign.matrix), iterations};
}

}  // namespace hsdc::sdc
