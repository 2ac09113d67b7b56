// From the poles that deflation leaves to the new eigenvalues and their Cauchy matrix.
#include "hsdc/secular/modification.hpp"

#include "loewner.hpp"
#include "roots.hpp"

namespace hsdc::secular::detail {
namespace {

/// Sets z and the scales from the roots, and returns how far z has moved.
double set_vectors(Cauchy& c, const std::vector<double>& given, const std::optional<double>& tip,
                   const Boxes& boxes, Workspace& workspace) {
  const Index m = c.size();
  const Index first = tip ? 1 : 0;
  const double* const poles = c.interlacing.edges.data() + first;
  const Index lone = tip ? std::lower_bound(poles, poles + m - 1, *tip) - poles : -1;
  const PointSets points(c.interlacing, workspace);
  const RealVector weights = loewner_weights(points, lone, boxes, workspace);
  c.z = weights.cwiseSqrt();
  c.scale =
      (squared_lengths(points, weights, boxes, workspace).array() + (tip ? 1 : 0)).sqrt().inverse();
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

}  // namespace

Cauchy solve_active(Deflation& deflation, const std::optional<Pole>& tip, double stiff,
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
    c.interlacing =
        find_roots(equation, boxes, accuracy, context.workspace, context.step.iterations);
    for (Index i = 0; i < m; ++i) active[i].value = c.interlacing.root(i);
    if (context.want_vectors) {
      // The update is exact for the recomputed z, so this is its backward error.
      const double moved = set_vectors(c, deflation.z, equation.tip, boxes, context.workspace);
      double& residual = context.step.errors.residual;
      residual = std::hypot(residual, tip ? moved : moved * z.norm());
    }
  }
  poles.resize(active.size() + deflation.deflated.size());
  std::merge(active.begin(), active.end(), deflation.deflated.begin(), deflation.deflated.end(),
             poles.begin());
  return c;
}

}  // namespace hsdc::secular::detail
