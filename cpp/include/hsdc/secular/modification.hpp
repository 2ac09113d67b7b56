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

/// Solves the equation of the active poles, and leaves all eigenvalues in `poles`.
Cauchy solve_active(Deflation& deflation, const std::optional<Pole>& tip, double stiff,
                    Poles& poles, const Context& context);

/// Gives a pole and its entry of z to the deflation; a complex entry leaves its phase behind.
template <class S>
void offer(Deflation& deflation, const Pole& pole, S entry, Update<S>& update) {
  if constexpr (is_complex<S>) {
    const double size = std::sqrt(entry.real() * entry.real() + entry.imag() * entry.imag());
    if (deflation.add(pole, size)) update.phases.add(pole.position, entry / size);
  } else {
    deflation.add(pole, entry);
  }
}

template <class S>
void finish(Update<S>& update, Deflation& deflation, const std::optional<Pole>& tip, double stiff,
            Poles& poles, const Context& context) {
  update.cauchy = solve_active(deflation, tip, stiff, poles, context);
  update.rotations.assign(deflation.rotations.begin(), deflation.rotations.end());
  for (Entries<S>* entries : {&update.coupling, &update.phases}) {
    entries->positions.shrink_to_fit();
    entries->values.shrink_to_fit();
  }
}

}  // namespace detail

/// One row of a carried block, which is a vector's adjoint. A null row is zero.
template <class S>
struct CarriedRow {
  const S* data = nullptr;
  Index stride = 0;

  S operator()(Position j) const {
    return data == nullptr ? S{0} : Eigen::numext::conj(data[j * stride]);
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

/// Replaces `poles`, which make up D, by the eigenvalues of the bordered pair.
template <class S>
Update<S> add_border(Poles& poles, const Border<S>& border, const Context& context) {
  const auto mass_at = [&](const Pole& pole) {
    const S m = border.m(pole.position);
    return std::norm(m) > machine_epsilon * machine_epsilon / 256 ? m : S{0};
  };
  double coupled = 0;
  double energy = 0;
  if (border.m.data != nullptr) {
    for (const Pole& pole : poles) {
      const double square = std::norm(mass_at(pole));
      coupled += square;
      energy += square * std::abs(pole.value);
    }
  }
  const double pivot = border.mass - coupled;
  if (!(pivot > machine_epsilon * border.mass)) {
    throw NumericalError(message("b is not positive definite: row ", border.row, " has a pivot of ",
                                 pivot / border.mass, " times its diagonal entry"));
  }
  const double size = context.tolerance.size(border.size);
  const double stiff = energy > 64 * size ? size : infinity;
  const auto tip = static_cast<Position>(poles.size());
  Update<S> update{.tip = pivot != 1 || coupled > 0 ? tip : -1, .tip_scale = 1 / std::sqrt(pivot)};

  Deflation deflation(tip, context.tolerance, size, stiff);
  double removed = 0;
  for (const Pole& pole : poles) {
    const S k = border.k(pole.position);
    const S m = mass_at(pole);
    const S z = k - pole.value * m;
    const bool is_stiff = std::abs(pole.value) > stiff;
    const S coupling = is_stiff ? k / pole.value : m;
    if (coupling != S{0}) {
      update.coupling.add(pole.position, coupling);
      removed += std::real(Eigen::numext::conj(coupling) * (is_stiff ? k : k + z));
    }
    detail::offer(deflation, pole, z * update.tip_scale, update);
  }
  detail::finish(update, deflation, Pole{(border.stiffness - removed) / pivot, tip}, stiff, poles,
                 context);
  return update;
}

}  // namespace hsdc::secular
