// The spectral norm to full accuracy.
#pragma once

#include "hsdc/chain/ldl.hpp"
#include "hsdc/hodlr/chained.hpp"
#include "hsdc/hodlr/multiply.hpp"

namespace hsdc {

/// ‖a‖₂ to about 1e-13, by bisection on the inertia of aᴴ a. Unlike a Krylov method, this does not
/// slow down where the largest singular values crowd together.
template <class S>
double spectral_norm(HodlrView<S> a) {
  constexpr double accuracy = 1e-14;
  const double estimate = estimate_norm(a);
  if (estimate == 0) return 0;
  Hodlr<S> scaled = copy(a);
  scaled *= 1 / estimate;
  const Hermitian<S> gram{
      multiply(view(scaled).adjoint(), view(scaled), accuracy, Fill::hermitian)};
  const Chain<S> chain = to_chain(gram, accuracy);
  const auto is_above = [&](double x) {
    try {
      return inertia(chain, x).below == gram.size();
    } catch (const NumericalError&) {
      checkpoint();
      return false;  // Above the spectrum the matrix is definite, and no block is singular.
    }
  };
  Interval bracket{1, 1.25};
  while (!is_above(bracket.upper)) bracket = {bracket.upper, 2 * bracket.upper};
  while (bracket.width() > accuracy * bracket.upper) {
    const double middle = bracket.middle();
    (is_above(middle) ? bracket.upper : bracket.lower) = middle;
  }
  return estimate * std::sqrt(bracket.lower);
}

}  // namespace hsdc
