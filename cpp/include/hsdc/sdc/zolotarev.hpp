// Best rational approximations to sign(x) on l ≤ |x| ≤ 1, scaled to map that set into itself.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "hsdc/core/rational.hpp"

namespace hsdc::sdc {

/// One DWH step, x (a + b x²) / (1 + c x²), with the paper's weights for the lower bound l.
inline OddRational dwh_function(double l) {
  const double gamma = std::cbrt(4 * (1 - l * l) / (l * l)) / std::cbrt(l * l);
  const double root = std::sqrt(1 + gamma);
  const double a = root + std::sqrt(8 - 4 * gamma + 8 * (2 - l * l) / (l * l * root)) / 2;
  const double b = (a - 1) * (a - 1) / 4;
  const double c = a + b - 1;
  return {b / c, RealVector::Constant(1, 1 / std::sqrt(c)),
          RealVector::Constant(1, (a - b / c) / c)};
}

namespace detail {

/// The complete elliptic integral K whose complementary modulus is given, by Gauss's mean.
inline double elliptic_k(double complement) {
  double a = 1;
  double b = complement;
  while (a - b > 2 * machine_epsilon * a) {
    const double mean = (a + b) / 2;
    b = std::sqrt(a * b);
    a = mean;
  }
  return std::numbers::pi / (a + b);
}

/// Jacobi's sc(u) for the complementary modulus k, by Landen's transformation. Unlike library
/// routines that take the modulus √(1 − k²), this stays accurate as k goes to 0.
inline double jacobi_sc(double u, double k) {
  const double root = 1 + std::sqrt(1 - k * k);
  const double next = k * k / (root * root);
  const double t =
      next < machine_epsilon * machine_epsilon ? std::sinh(u) : jacobi_sc(u / (1 + next), next);
  return (1 + next) * t / (1 - next * t * t);
}

}  // namespace detail

/// Zolotarev's function of degree 2r + 1, with r poles. For r = 1 it is the DWH step.
inline OddRational zolotarev_function(double l, Index r) {
  // It is a multiple of x Πⱼ (x² + c₂ⱼ) / (x² + c₂ⱼ₋₁), and cᵢ c₂ᵣ₊₁₋ᵢ = l².
  const double step = detail::elliptic_k(l) / static_cast<double>(2 * r + 1);
  RealVector c(2 * r + 1);
  for (Index i = 1; i <= r; ++i) {
    const double sc = detail::jacobi_sc(static_cast<double>(i) * step, l);
    c(i) = l * l * sc * sc;
    c(2 * r + 1 - i) = 1 / (sc * sc);
  }
  OddRational f{1, RealVector(r), RealVector(r)};
  for (Index j = 1; j <= r; ++j) {
    const double pole = c(2 * j - 1);
    double weight = c(2 * j) - pole;
    for (Index k = 1; k <= r; ++k) {
      if (k != j) weight *= (c(2 * k) - pole) / (c(2 * k - 1) - pole);
    }
    f.poles(j - 1) = std::sqrt(pole);
    f.weights(j - 1) = weight;
  }
  f.slope = 1 / f(1);
  f.weights *= f.slope;
  return f;
}

/// The degree at which Zolotarev's function is within `error` of the sign. Degrees multiply when
/// the functions are composed.
inline double zolotarev_degree(double l, double error) {
  const double ratio = detail::elliptic_k(l) / detail::elliptic_k(std::sqrt(1 - l * l));
  return std::log(8 / error) * ratio / std::numbers::pi;
}

/// The fewest poles that give at least this degree.
inline Index poles_for_degree(double degree) {
  return std::max(Index{1}, static_cast<Index>(std::ceil((degree - 1) / 2)));
}

}  // namespace hsdc::sdc
