// One divide step of hSDC: a pure function from a matrix to a basis and two smaller matrices.
#pragma once

#include "hsdc/sdc/division.hpp"
#include "hsdc/sdc/shift.hpp"
#include "hsdc/sdc/sign.hpp"

namespace hsdc::sdc {

/// What one step is asked for.
struct Request {
  Errors aim;     ///< the errors that it aims at
  Errors limit;   ///< those beyond which it has failed
  Window window;  ///< the eigenvalues that are wanted of this block
  double work;    ///< its share of the whole solve, for the progress report
};

namespace detail {

/// A step's measured errors are about this many times its truncation thresholds.
inline constexpr double error_per_threshold = 2.5;
inline constexpr double smallest_threshold = 8 * machine_epsilon;
inline constexpr int most_retries = 5;

inline Thresholds derive_thresholds(const Errors& aim, const Interval& spectrum,
                                    const Settings& settings) {
  const double width = spectrum.width();
  if (!settings.adaptive) return {settings.tol * width, settings.tol};
  const double relative = std::min(aim.residual / width, 1e-3) / error_per_threshold;
  const double basis = std::min(aim.orthogonality / error_per_threshold, relative);
  return {std::max(relative, smallest_threshold) * width, std::max(basis, smallest_threshold)};
}

/// How many eigenvalues should lie below the shift, give or take how many: half of them, unless a
/// cut beside the window sheds a good part of the block.
inline std::pair<Index, Index> wanted_count(Index n, const Window& window) {
  const Index slack = n / 100 + 1;
  const Index below = window.first - slack;
  const Index above = n - std::min(window.end, n) - slack;
  if (std::max(below, above) < n / 3) return {n / 2, n / 25};
  return {below > above ? below : n - above, slack};
}

/// `a` has mean eigenvalue 0. Retries aim at other parts of the spectrum.
template <class S>
Shift choose_shift(const Hermitian<S>& a, const Interval& spectrum, const Window& window,
                   ShiftRule rule, int retries, Random& random) {
  const double rounding = smallest_threshold * spectrum.width();
  if (rule == ShiftRule::diagonal && retries == 0) return median_of_diagonal(a, rounding, random);
  const Index n = a.size();
  const auto rows = static_cast<double>(n);
  const auto [count, slack] = wanted_count(n, window);
  const double share =
      retries == 0 ? static_cast<double>(count) / rows : 0.5 + 0.15 * random.uniform();
  // Any n eigenvalues leave a gap of 1/n of their width. At 2e-6, four DWH steps converge.
  const double distance = std::min(2e-6 * std::pow(4.0, retries), 0.02 / rows);
  using Goal = GapSearch<S>::Goal;
  const Goal goal = rule == ShiftRule::median && retries == 0
                        ? Goal{n / 2, 0, 4 * smallest_threshold}
                        : Goal{std::max(std::lround(share * rows), 1L), slack, distance};
  const Chain<S> chain = to_chain(a, std::max(rounding, 1e-3 * goal.distance * spectrum.width()));
  const double guess = (share - 0.5 + 1e-3 * random.uniform()) * spectrum.width();
  return GapSearch<S>(chain, spectrum, goal, random)
      .find(std::clamp(guess, spectrum.lower, spectrum.upper));
}

/// A − μI, and the projector onto its negative eigenvalues on the same partition.
template <class S>
struct Cut {
  Hermitian<S> matrix;
  Hermitian<S> projector;
  Thresholds thresholds;
};

/// Lines 5 and 6 of Algorithm 5.
template <class S>
Cut<S> cut_spectrum(Operator<S> a, const Interval& spectrum, const Request& request,
                    const Settings& settings, Random& random, Step& step) {
  Stopwatch watch;
  const double work = step.retries == 0 ? request.work : 0;
  const Thresholds thresholds = derive_thresholds(request.aim, spectrum, settings);
  const Shift shift =
      choose_shift(a.matrix, spectrum, request.window, settings.shift, step.retries, random);
  step.shift = shift.value;
  step.gap = shift.distance / shift.norm;
  if (!(step.gap > machine_epsilon / 16)) throw NumericalError("the shift is an eigenvalue");
  a.normalise(shift.value);
  step.phases.shift += watch.lap();
  report_progress(0.1 * work);

  Operator<S> x = a;
  x.normalise(0, shift.norm);
  const SignAccuracy accuracy{.iterates = thresholds.matrix / spectrum.width(),
                              .result = thresholds.basis,
                              .stop = settings.adaptive ? thresholds.basis / 2 : 1e-15};
  auto [projector, iterations] =
      negative_projector(std::move(x), step.gap, settings.sign, accuracy);
  step.iterations = iterations;
  step.projector_rank = projector.rank();
  step.lower_size = projector_rank(projector);
  if (step.lower_size <= 0 || step.lower_size >= a.size()) {
    throw NumericalError("the shift does not split the spectrum");
  }
  step.phases.sign += watch.lap();
  report_progress(0.4 * work);
  return {std::move(a.matrix), std::move(projector), thresholds};
}

/// Lines 7 to 9 of Algorithm 5, and the check. Throws if the errors exceed `limit`.
template <class S>
Division<S> checked_division(const Cut<S>& cut, const Errors& limit, const Settings& settings,
                             Random& random, Step& step) {
  const auto divide_by =
      settings.basis == BasisRule::rotated ? divide_by_rotation<S> : divide_by_pivoting<S>;
  step.condition = std::numeric_limits<double>::infinity();  // until the factors exist
  Division<S> division =
      divide_by(cut.matrix, cut.projector, cut.thresholds, settings, random, step);
  Stopwatch watch;
  step.errors = measure_errors(cut.matrix, division, random);
  step.phases.check += watch.lap();
  const auto [residual, orthogonality] = step.errors;
  if (residual <= limit.residual && orthogonality <= limit.orthogonality) return division;
  const double excess = std::max(residual / limit.residual, orthogonality / limit.orthogonality);
  throw NumericalError(message("its errors are ", excess, " times what the tolerance allows, and ",
                               "the selected columns have the condition number ", step.condition));
}

/// Rotated selection sees one leaf at a time, so leaves that are small against the projector's rank
/// can make it badly conditioned. Larger ones cure that without a new projector.
template <class S>
Division<S> divide_merging_leaves(Cut<S> cut, const Errors& limit, const Settings& settings,
                                  Random& random, Step& step) {
  constexpr double harmless_condition = 4;
  const bool may_merge = settings.adaptive && settings.basis == BasisRule::rotated;
  while (true) {
    try {
      return checked_division(cut, limit, settings, random, step);
    } catch (const NumericalError&) {
      checkpoint();  // The error may be another task's, which has stopped the team.
      const Index leaf = std::ranges::max(view(cut.matrix).partition().leaf_rows());
      const bool small = leaf < std::min(2 * step.projector_rank, cut.matrix.size());
      if (!may_merge || !small || step.condition <= harmless_condition) throw;
      for (Hermitian<S>* a : {&cut.matrix, &cut.projector}) {
        a->upper = coarsen(std::move(a->upper), 2 * leaf, Fill::hermitian);
      }
    }
  }
}

}  // namespace detail

/// Splits the spectrum of `a`, whose mean eigenvalue is 0, near its middle. Returns Q and the
/// blocks of A − μI, and records μ and the measured errors in `step`. An adaptive step that fails
/// its check tries larger leaves, and then another shift and tighter thresholds.
template <class S>
Division<S> divide(const Operator<S>& a, Interval spectrum, Request request,
                   const Settings& settings, Random& random, Step& step) {
  for (;; ++step.retries) {
    try {
      Division<S> division = detail::divide_merging_leaves(
          detail::cut_spectrum(a, spectrum, request, settings, random, step), request.limit,
          settings, random, step);
      report_progress(0.5 * request.work);
      return division;
    } catch (const NumericalError& error) {
      checkpoint();
      if (!settings.adaptive || step.retries == detail::most_retries) {
        throw NumericalError(
            message("hSDC could not divide a block of ", a.size(), " rows at a relative gap of ",
                    step.gap, ": ", error.what(),
                    settings.adaptive ? "; try a larger tol" : "; try the default options"));
      }
    }
    // Another shift is the likelier cure, and thresholds near rounding make the ranks soar.
    request.aim = request.aim * (step.retries < 2 ? 0.5 : 0.25);
    const Interval again = estimate_spectrum(a.matrix, random);
    spectrum = {std::min(spectrum.lower, again.lower), std::max(spectrum.upper, again.upper)};
  }
}

}  // namespace hsdc::sdc
