// The two steps of the engine. Each takes a solved problem to a slightly larger or changed one.
#pragma once

#include <optional>

#include "hsdc/core/step.hpp"
#include "hsdc/secular/deflation.hpp"
#include "hsdc/secular/update.hpp"

namespace hsdc::secular {

/// What a step works with, and where it reports.
struct Context {
  Tolerance tolerance;
  bool want_vectors;  ///< Without them, the update cannot be applied.
  Workspace& workspace;
  Step& step;
};

namespace detail {

struct Solved {
  Cauchy cauchy{};
  double unit = 1;  ///< of its poles, roots and z
};

/// Solves the equation of the active poles, and leaves all eigenvalues in `poles`.
Solved solve_active(Deflation& deflation, const std::optional<Pole>& tip, double stiff,
                    Poles& poles, const Context& context);

/// Gives a pole and its entry of z to the deflation; a complex entry leaves its phase behind.
template <class S>
void offer(Deflation& deflation, const Pole& pole, S entry, Update<S>& update) {
  if constexpr (is_complex<S>) {
    const double square = entry.real() * entry.real() + entry.imag() * entry.imag();
    const bool is_safe = square > 0x1p-900 && square < infinity;  // `abs` is many times slower.
    const double size = is_safe || entry == S{0} ? std::sqrt(square) : std::abs(entry);
    if (deflation.add(pole, size)) update.phases.add(pole.position, entry / size);
  } else {
    deflation.add(pole, entry);
  }
}

/// Returns the unit of the update's Cauchy matrix.
template <class S>
double finish(Update<S>& update, Deflation& deflation, const std::optional<Pole>& tip, double stiff,
              Poles& poles, const Context& context) {
  Solved solved = solve_active(deflation, tip, stiff, poles, context);
  update.cauchy = std::move(solved.cauchy);
  update.rotations.assign(deflation.rotations.begin(), deflation.rotations.end());
  for (Entries<S>* entries : {&update.coupling, &update.phases}) {
    entries->positions.shrink_to_fit();
    entries->values.shrink_to_fit();
  }
  return solved.unit;
}

}  // namespace detail

/// One row of a carried block, which is a vector's adjoint. A null row is zero.
template <class S>
struct CarriedRow {
  const S* data = nullptr;
  Index stride = 0;
  double unit = 1;  ///< of the stored numbers

  S operator()(Position j) const {
    return data == nullptr ? S{0} : unit * Eigen::numext::conj(data[j * stride]);
  }

  /// The entries lie far apart and are read in the poles' order, so each is asked for early. GCC
  /// drops a call that only fetches, unless it is inlined first.
  [[gnu::always_inline]] void fetch_beyond(const Pole& pole, const Poles& poles) const {
    constexpr Index distance = 24;
    if (data != nullptr && poles.data() + poles.size() - &pole > distance) {
      __builtin_prefetch(data + (&pole)[distance].position * stride);
    }
  }
};

/// Replaces `poles`, which make up D, by the eigenvalues of D + z zᴴ.
template <class S>
Update<S> add_rank_one(Poles& poles, const CarriedRow<S>& z, const Context& context) {
  double square = 0;
  for (Position j = 0; j < length(poles); ++j) square += std::norm(z(j));
  Update<S> update;
  if (square == 0) return update;
  Deflation deflation(length(poles), context.tolerance, context.tolerance.floor / square);
  for (const Pole& pole : poles) detail::offer(deflation, pole, z(pole.position), update);
  detail::finish(update, deflation, {}, infinity, poles, context);
  return update;
}

/// A new last row and column, which make the pair  [D k; kᴴ stiffness], [I m; mᴴ mass].
template <class S>
struct Border {
  CarriedRow<S> k;
  CarriedRow<S> m;
  double stiffness;
  double mass;
  double size;  ///< of the row's entries, over its mass
  Index row;    ///< its number for the user
};

namespace detail {

template <class S>
S mass_at(const Border<S>& border, const Pole& pole) {
  const S m = border.m(pole.position);
  return std::norm(m) > machine_epsilon * machine_epsilon / 256 ? m : S{0};
}

/// Eliminates m, or for a stiff pole k, which leaves a standard border.
template <class S>
Update<S> eliminate(const Poles& poles, const Border<S>& border, double pivot, double stiff,
                    Deflation& deflation, double& corner) {
  Update<S> update;
  update.tip_scale = 1 / std::sqrt(pivot);
  double removed = 0;
  for (const Pole& pole : poles) {
    border.k.fetch_beyond(pole, poles);
    const S k = border.k(pole.position);
    const S m = mass_at(border, pole);
    const S z = k - pole.value * m;
    const bool is_stiff = std::abs(pole.value) > stiff;
    const S coupling = is_stiff ? k / pole.value : m;
    if (coupling != S{0}) {
      update.coupling.add(pole.position, coupling);
      removed += std::real(Eigen::numext::conj(coupling) * (is_stiff ? k : k + z));
    }
    offer(deflation, pole, z * update.tip_scale, update);
  }
  if (pivot != 1 || update.coupling.size() > 0) update.tip = static_cast<Position>(poles.size());
  corner = (border.stiffness - removed) / pivot;
  return update;
}

/// A stiff pole's entry of z is divided by it, so Löwner's formula must not have moved the entry by
/// more than the pole's rounding error. Returns the size of the largest pole where it has, or 0.
inline double unsettled_pole(const Cauchy& c, double unit, const std::vector<double>& given,
                             double tip_scale) {
  double largest = 0;
  for (Index j = 1; j < c.z.size() && c.stiff < infinity; ++j) {
    const double pole = std::abs(c.interlacing.edges(j));
    const double entry = std::abs(given[j - 1]) / unit;
    if (pole > c.stiff &&
        std::abs(std::abs(c.z(j)) - entry) > 128 * machine_epsilon * (pole * tip_scale + entry)) {
      largest = std::max(largest, unit * pole);
    }
  }
  return largest;
}

}  // namespace detail

/// Replaces `poles`, which make up D, by the eigenvalues of the bordered pair.
template <class S>
Update<S> add_border(Poles& poles, const Border<S>& border, const Context& context) {
  const double size = context.tolerance.size(border.size);
  double pivot = 0;
  double energy = 0;
  double soft = size;  // Above this, k / d is at most 1, so eliminating k magnifies nothing.
  for (const Pole& pole : border.m.data != nullptr ? std::span(poles) : std::span<Pole>()) {
    border.m.fetch_beyond(pole, poles);
    const double square = std::norm(detail::mass_at(border, pole));
    const double value = std::abs(pole.value);
    pivot -= square;
    energy += square * value;
    if (value > soft && std::norm(border.k(pole.position) / value) > 1) soft = value;
  }
  pivot += border.mass;
  if (!(pivot > machine_epsilon * border.mass)) {
    throw NotDefiniteError(message("b is not positive definite: row ", border.row,
                                   " has a pivot of ", pivot / border.mass,
                                   " times its diagonal entry"));
  }
  const auto tip = static_cast<Position>(poles.size());
  const Poles before = energy > 64 * soft ? poles : Poles();
  while (true) {
    const double stiff = energy > 64 * soft ? soft : infinity;
    Deflation deflation(tip, context.tolerance, size, stiff);
    double corner = 0;
    Update<S> update = detail::eliminate(poles, border, pivot, stiff, deflation, corner);
    const double unit = detail::finish(update, deflation, Pole{corner, tip}, stiff, poles, context);
    soft = 2 * detail::unsettled_pole(update.cauchy, unit, deflation.z, update.tip_scale);
    if (soft == 0) return update;
    poles = before;
    context.step.deflated -= length(deflation.deflated);
  }
}

}  // namespace hsdc::secular
