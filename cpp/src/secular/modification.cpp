// From the poles that deflation leaves to the new eigenvalues and their Cauchy matrix.
#include "hsdc/secular/modification.hpp"

#include "loewner.hpp"
#include "plan.hpp"
#include "roots.hpp"
#include "wide.hpp"

namespace hsdc::secular::detail {
namespace {

Equation equation_of(const Deflation& deflation, const std::optional<Pole>& tip, double stiff) {
  const Index m = length(deflation.active);
  Equation equation{RealVector(m + 1), RealVector(m)};
  for (Index i = 0; i < m; ++i) equation.edges(i) = deflation.active[i].value;
  equation.z(0) = 0;
  std::ranges::copy(deflation.z, equation.z.end() - length(deflation.z));
  if (tip) {
    equation.tip = tip->value;
    if (std::max(-equation.edges(1), equation.edges(m - 1)) > stiff) equation.stiff = stiff;
  }
  equation.enclose();
  return equation;
}

/// Sets the roots, and if vectors are wanted, |z| and the scales. Returns false if the roots turn
/// out to leave the kernels' range.
bool solve_fast(const Equation& equation, Cauchy& c, const Context& context) {
  Boxes boxes(equation.edges);
  Workspace& workspace = context.workspace;
  const double accuracy = std::max(context.tolerance.share / 64, machine_epsilon);
  c.interlacing = find_roots(equation, boxes, accuracy, workspace, context.step.iterations);
  const std::optional<double>& tip = equation.tip;
  if (tip && !Extent(c.interlacing, equation.z, equation.stiff).fits(1)) return false;
  if (!context.want_vectors) return true;
  const double* const poles = equation.edges.data() + 1;
  const Index lone = tip ? std::lower_bound(poles, poles + c.size() - 1, *tip) - poles : -1;
  const PointSets points(c.interlacing, workspace);
  const RealVector weights = loewner_weights(points, lone, boxes, workspace);
  c.z = weights.cwiseSqrt();
  c.scale =
      (squared_lengths(points, weights, boxes, workspace).array() + (tip ? 1 : 0)).sqrt().inverse();
  c.plan = std::make_shared<CauchyPlan>(c, std::move(boxes));
  return true;
}

/// The same for any border.
void solve_wide(const Equation& equation, Cauchy& c, const Context& context) {
  c.interlacing = wide::find_roots(equation);
  if (!context.want_vectors) return;
  c.z = wide::loewner_entries(c.interlacing);
  c.scale = wide::scales(c.interlacing, c.z);
  c.make_plan();
}

/// Gives z its signs, and returns the backward error: the update is exact for the recomputed z.
double settle_vectors(Cauchy& c, const RealVector& given) {
  if (!c.z.allFinite() || !c.scale.allFinite() || c.scale.minCoeff() == 0) {
    throw NumericalError("the secular equation broke down");
  }
  const double moved = (c.z - given.cwiseAbs()).stableNorm();
  for (Index j = 0; j < c.size(); ++j) {
    c.z(j) = std::copysign(c.z(j), c.bordered ? -given(j) : given(j));
  }
  return c.bordered ? moved : moved * given.norm();
}

}  // namespace

Solved solve_active(Deflation& deflation, const std::optional<Pole>& tip, double stiff,
                    Poles& poles, const Context& context) {
  Poles& active = deflation.active;
  context.step.deflated += length(deflation.deflated);
  const bool trivial = active.empty();
  if (tip) active.insert(active.begin(), *tip);
  Solved solved;
  auto& [c, unit] = solved;
  if (!trivial) {
    Equation equation = equation_of(deflation, tip, stiff);
    bool is_wide = false;
    if (tip) {
      const Extent extent(equation.edges, equation.z, equation.stiff);
      is_wide = !extent.fits(extent.unit());
      if (!is_wide) equation.divide_by(unit = extent.unit());
    }
    c = {.positions = std::vector<Position>(active.size()),
         .bordered = tip.has_value(),
         .stiff = equation.stiff};
    if (is_wide || !solve_fast(equation, c, context)) solve_wide(equation, c, context);
    for (Index i = 0; i < c.size(); ++i) {
      c.positions[i] = active[i].position;
      active[i].value = unit * c.interlacing.root(i);
    }
    if (context.want_vectors) {
      double& residual = context.step.errors.residual;
      residual = std::hypot(residual, unit * settle_vectors(c, equation.z));
    }
  }
  poles.resize(active.size() + deflation.deflated.size());
  std::merge(active.begin(), active.end(), deflation.deflated.begin(), deflation.deflated.end(),
             poles.begin());
  return solved;
}

}  // namespace hsdc::secular::detail
