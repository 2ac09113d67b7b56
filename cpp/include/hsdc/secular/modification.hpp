// The two steps of the engine. Each takes a solved problem to a slightly larger or changed one.
#pragma once

#include "hsdc/core/step.hpp"
#include "hsdc/secular/deflation.hpp"
#include "hsdc/secular/loewner.hpp"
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

/// Sets z and the scales from the roots, and returns how far z has moved.
inline double set_vectors(Cauchy& c, const std::vector<double>& given, const Boxes& boxes,
                          Workspace& workspace) {
  Interlacing& found = c.interlacing;
  const Index m = c.size();
  const Index first = c.bordered ? 1 : 0;
  RealVector& edges = found.edges;
  if (c.bordered) {  // A bound far below the root would cost the products digits.
    const double distance = (edges(1) - found.origin(0)) - found.offsets(0);
    edges(0) = std::max(edges(0), edges(1) - 2 * distance - 4 * machine_epsilon * std::abs(edges(1)));
  }
  const PointSets points(found, workspace);
  auto [weights, slopes] = loewner_products(points, boxes, workspace);
  if (c.bordered) {  // The bound is no pole, so its factor comes out again.
    const Eigen::Map<const Eigen::ArrayXd> origins(points.roots().origin, m);
    weights.array() *= edges.head(m).array() - edges(0);
    slopes.array() *= (origins - edges(0)) + found.offsets.array();
  }
  c.z = weights.cwiseSqrt();
  c.scale = slopes.cwiseSqrt().cwiseInverse();
  if (!c.z.allFinite() || !c.scale.allFinite()) {
    throw NumericalError("the secular equation broke down");
  }
  double moved = 0;
  for (Index j = first; j < m; ++j) {
    const double entry = given[j - first];
    moved += std::pow(c.z(j) - std::abs(entry), 2);
    c.z(j) = std::copysign(c.z(j), c.bordered ? -entry : entry);
  }
  return std::sqrt(moved);
}

/// Solves the equation of the active poles, and leaves all eigenvalues in `poles`.
inline Cauchy solve_active(Deflation& deflation, const std::optional<Pole>& tip, double stiff,
                           Poles& poles, const Context& context) {
  Poles& active = deflation.active;
  context.step.deflated += length(deflation.deflated);
  const bool trivial = active.empty();
  if (tip) active.insert(active.begin(), *tip);
  Cauchy c;
  if (!trivial) {
    const Index m = length(active);
    const Eigen::Map<const RealVector> z(deflation.z.data(), length(deflation.z));
    Equation equation{RealVector(m + 1), RealVector(m), {}, stiff};
    equation.weights(0) = 0;
    equation.weights.tail(z.size()) = z.cwiseAbs2();
    if (tip) equation.tip = tip->value;
    c = {.positions = std::vector<Position>(m), .bordered = tip.has_value(), .stiff = stiff};
    for (Index i = 0; i < m; ++i) {
      equation.edges(i) = active[i].value;
      c.positions[i] = active[i].position;
    }
    equation.enclose();
    const Boxes boxes(equation.edges);
    const double accuracy = std::max(context.tolerance.share / 64, machine_epsilon);
    c.interlacing = find_roots(equation, boxes, accuracy, context.workspace, context.step.iterations);
    for (Index i = 0; i < m; ++i) active[i].value = c.interlacing.root(i);
    if (context.want_vectors) {
      // The update is exact for the recomputed z, so this is its backward error.
      const double moved = set_vectors(c, deflation.z, boxes, context.workspace);
      double& residual = context.step.errors.residual;
      residual = std::hypot(residual, tip ? moved : moved * z.norm());
    }
  }
  poles.resize(active.size() + deflation.deflated.size());
  std::merge(active.begin(), active.end(), deflation.deflated.begin(), deflation.deflated.end(),
             poles.begin());
  return c;
}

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
