// The spectrum at a point that the caller chooses: its projector, and the count below it.
#pragma once

#include "hsdc/banded/lu.hpp"
#include "hsdc/hodlr/qr.hpp"
#include "hsdc/hodlr/triangular.hpp"
#include "hsdc/sdc/divide.hpp"
#include "hsdc/sdc/tuning.hpp"

namespace hsdc::sdc {

/// A Hermitian matrix with its spectrum cut at a shift. The constructors throw NumericalError if
/// the shift is numerically an eigenvalue.
template <class S>
class Slice {
 public:
  Slice(const Band<S>& a, double shift) {
    auto [scaled, exponent] = a.equilibrated();
    x_ = Operator<S>::of_band(std::move(scaled), 0);
    cut_at(std::ldexp(shift, -exponent));
  }

  /// Takes the Hermitian part of `a`.
  Slice(HodlrView<S> a, double shift) {
    int exponent = 0;
    std::frexp(estimate_norm(a), &exponent);
    x_ = {hermitian_part(a, -exponent, default_leaf_size(a.stored().rank(), false, {}),
                         smallest_threshold)};
    cut_at(std::ldexp(shift, -exponent));
  }

  /// The projector onto the eigenvalues below the shift: idempotent and commuting with A to within
  /// `tol`.
  Hermitian<S> projector(double tol) {
    const FlushSubnormals flush(true);
    // An error in an iterate turns the subspaces by that error over the iterate's gap.
    const double threshold = tol * std::cbrt(gap_) / detail::error_per_threshold;
    try {
      if (auto p = attempt(SignRule::zolotarev, 0, threshold / 4, tol)) return std::move(*p);
    } catch (const NumericalError&) {
      checkpoint();
    }
    if (auto p = attempt(SignRule::inverse, safe_pole, threshold / 16, tol)) return std::move(*p);
    throw NumericalError(message("the spectral projector did not reach tol at a relative gap of ",
                                 gap_, "; move the shift or loosen tol"));
  }

  /// The number of eigenvalues below the shift.
  Index count() {
    // Elimination without pivoting can err near an eigenvalue, so two points in the gap must agree.
    if (gap_ > safe_gap) {
      try {
        const Chain<S>& chain = x_.as_chain(smallest_threshold);
        const Index below = inertia(chain, 0.31 * gap_).below;
        if (below == inertia(chain, -0.27 * gap_).below) return below;
      } catch (const NumericalError&) {
        checkpoint();
      }
    }
    return projector_rank(diagonal(projector(1e-6)));
  }

 private:
  static constexpr double smallest_band_gap = 2 * machine_epsilon;
  static constexpr double smallest_hodlr_gap = 1e-13;
  static constexpr double safe_gap = 1e-8;
  static constexpr int power_steps = 8;

  /// The projector, if it is within `tol`.
  std::optional<Hermitian<S>> attempt(SignRule rule, double least_pole, double threshold,
                                      double tol) {
    threshold = std::max(threshold, smallest_threshold);
    const SignAccuracy accuracy{threshold, threshold, threshold, false, least_pole};
    Operator<S> fine = negative_projector(x_, gap_ / 2, rule, accuracy).matrix;
    const double levels = std::ceil(std::log2(fine.as_chain(0).links.size())) + 1;
    Hermitian<S> p = std::move(fine.as_hodlr(tol / 4 / levels));
    if (defect(p) <= tol) return p;
    return std::nullopt;
  }

  /// The matrix has a norm of about 1. Makes it X, with the shift at 0 and ‖X‖ ≤ 1.
  void cut_at(double shift) {
    const FlushSubnormals flush(true);
    constexpr double beyond_any_spectrum = 1e9;
    shift = std::clamp(shift, -beyond_any_spectrum, beyond_any_spectrum);
    x_.normalise(shift);
    const Interval spectrum = estimate_spectrum(x_, random_);
    const double norm = spectrum.magnitude() + 0.1 * spectrum.width();
    if (norm > 0) {
      x_.normalise(0, norm);
      gap_ = 0.8 * distance_to_spectrum();
    }
    const double least = x_.band ? smallest_band_gap : smallest_hodlr_gap;
    if (!(gap_ * norm > least * std::max(norm, std::abs(shift)))) {
      throw NumericalError(
          message("the shift is numerically an eigenvalue: their distance is below ", least,
                  " of the matrix's norm"));
    }
  }

  double distance_to_spectrum() {
    if (x_.band) {
      try {
        const BandLu<S> factors(*x_.band);
        const auto solve = [&](const Matrix<S>& b) { return factors.solve(b); };
        return 1 / ritz_range<S>(x_.size(), solve, 12, random_).magnitude();
      } catch (const NumericalError&) {
        return 0;
      }
    }
    // Elimination at σ can move an eigenvalue by ε / σ, so it serves only for the wider gaps.
    constexpr double sigma = 1e-6;
    try {
      if (const double least = least_by_elimination(sigma); least > 3 * sigma) return 0.8 * least;
    } catch (const NumericalError&) {
      checkpoint();
    }
    try {
      return least_by_reflections();
    } catch (const NumericalError&) {
      checkpoint();
      return 0;
    }
  }

  /// The least singular value of X − iσI, which is √(λ² + σ²). It needs no pivoting across links.
  double least_by_elimination(double sigma) {
    const Ldl<S, Pivots::shifted> factors = factor_shifted(x_.as_chain(smallest_threshold), sigma);
    const auto solve = [&](const Matrix<Complex>& b) -> Matrix<Complex> {
      return factors.solve(b.transpose()).transpose();
    };
    const auto solve_adjoint = [&](const Matrix<Complex>& b) -> Matrix<Complex> {
      if constexpr (is_complex<S>) return factors.solve(b.transpose(), 1).transpose();
      return solve(b.conjugate()).conjugate();
    };
    return 1 / estimate_norm<Complex>(x_.size(), solve, solve_adjoint, power_steps, random_);
  }

  /// The least singular value of X = Q R, which is that of R. This is slower, and always stable.
  double least_by_reflections() {
    Operator<S> x = x_;
    const Hodlr<S> r = qr(view(x.as_hodlr(smallest_threshold)), smallest_threshold).r;
    const auto divide = [&](const Matrix<S>& b) { return solve(Triangle::upper, view(r), b); };
    const auto divide_adjoint = [&](const Matrix<S>& b) {
      return solve(Triangle::lower, view(r).adjoint(), b);
    };
    return 0.8 / estimate_norm<S>(x_.size(), divide, divide_adjoint, power_steps, random_);
  }

  /// max(‖P² − P‖, ‖X P − P X‖)
  double defect(const Hermitian<S>& p) {
    const auto square = [&](const Matrix<S>& b) -> Matrix<S> {
      const Matrix<S> once = times(view(p), b);
      return times(view(p), once) - once;
    };
    const auto commutator = [&](const Matrix<S>& b) -> Matrix<S> {
      return x_.times(times(view(p), b)) - times(view(p), x_.times(b));
    };
    return std::max(estimate_norm<S>(p.size(), square, square, 2, random_),
                    estimate_norm<S>(p.size(), commutator, commutator, 2, random_));
  }

  Operator<S> x_;
  Random random_{3};
  double gap_ = 0;
};

}  // namespace hsdc::sdc
