// Chebyshev interpolation on an interval, and the Cauchy sums between sets of points.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "hsdc/dense/products.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// Values at points: one column for each point, one row for each right-hand side.
using Values = Matrix<double>;

/// An interval that starts at a pole.
struct Span {
  double start;
  double width;
};

/// The Chebyshev points of a span.
struct Nodes {
  std::array<double, largest_order> origin;
  std::array<double, largest_order> offset;
  int order;

  Points points() const { return {origin.data(), offset.data(), order}; }
};

/// The operations of the fast sums at one order. One right-hand side goes through fused kernels;
/// for more, a kernel fills the matrix and GEMM applies it.
class Expansions {
 public:
  /// A span is far from what lies at least this many of its widths away.
  static constexpr double separation = 0.75;

  /// The order, in whole vectors, that interpolates a far Cauchy kernel to this relative error.
  static int order_for(double error) {
    const double x = 1 + 2 * separation;
    const double order = std::log(1 / error) / std::log(x + std::sqrt(x * x - 1));
    return std::clamp(4 * static_cast<int>(std::ceil(order / 4)), 8, largest_order);
  }

  Expansions(int order, const Kernels& kernels)
      : kernels_(&kernels),
        nodes_(order),
        weights_(order),
        slopes_(order, order),
        moments_(order, order) {
    for (int k = 0; k < order; ++k) {
      const double angle = std::numbers::pi * (k + 0.5) / order;
      nodes_(k) = std::cos(angle);
      for (int j = 0; j < order; ++j)
        moments_(k, j) = std::cos(j * angle) * (j == 0 ? 1 : 2) / order;
    }
    for (int k = 0; k < order; ++k) {
      long double product = 1;
      for (int j = 0; j < order; ++j) product *= j == k ? 1 : nodes_(k) - nodes_(j);
      weights_(k) = static_cast<double>(1 / product);
    }
    for (int i = 0; i < order; ++i) {
      for (int k = 0; k < order; ++k) {
        slopes_(k, i) = k == i ? 0 : weights_(k) / weights_(i) / (nodes_(i) - nodes_(k));
      }
      slopes_(i, i) = -slopes_.col(i).sum();
    }
  }

  int order() const { return static_cast<int>(nodes_.size()); }
  const Kernels& kernels() const { return *kernels_; }

  Nodes nodes(const Span& span) const {
    Nodes nodes{{}, {}, order()};
    for (int k = 0; k < order(); ++k) {
      nodes.origin[k] = span.start;
      nodes.offset[k] = (1 + nodes_(k)) / 2 * span.width;
    }
    return nodes;
  }

  /// out(x) += Σ charges(s) / (s − x)^power. The power 2 takes one right-hand side.
  void add_cauchy(Points sources, const ConstView<double>& charges, Points targets, int power,
                  View<double> out) const {
    if (is_vector(charges) && is_vector(out)) {
      return kernels_->add_cauchy(sources, charges.data(), targets, power, out.data());
    }
    Matrix<double> cauchy(targets.size, sources.size);
    kernels_->fill_cauchy(sources, targets, cauchy.data());
    multiply_add(out, 1, charges, adjoint(cauchy));
  }

  /// Adds to `out` the polynomial with `values` at the span's nodes, at `points`.
  void interpolate(const Span& span, const ConstView<double>& values, Points points,
                   View<double> out) const {
    const Coordinates x = coordinates(span, points);
    if (is_vector(values) && is_vector(out)) {
      return kernels_->interpolate(lagrange(), x.data(), x.size(), values.data(), out.data());
    }
    multiply_add(out, 1, values, adjoint(lagrange_matrix(x)));
  }

  /// Adds to `out` the charges at the span's nodes that act like `charges` at `points` from afar.
  void anterpolate(const Span& span, Points points, const ConstView<double>& charges,
                   View<double> out) const {
    const Coordinates x = coordinates(span, points);
    if (is_vector(charges) && is_vector(out)) {
      return kernels_->anterpolate(lagrange(), x.data(), x.size(), charges.data(), out.data());
    }
    multiply_add(out, 1, charges, lagrange_matrix(x));
  }

  /// The charges at the span's nodes that act like a unit density on the intervals (fromᵢ, toᵢ).
  Values anterpolate_intervals(const Span& span, Points from, Points to) const {
    // sums(j) = Σᵢ Tⱼ(toᵢ) − Tⱼ(fromᵢ), and 2 ∫ Tⱼ = Tⱼ₊₁ / (j + 1) − Tⱼ₋₁ / (j − 1).
    Eigen::Array<double, largest_order + 1, 1> sums = decltype(sums)::Zero();
    // The differences have a recurrence of their own, which keeps the digits of short intervals.
    const Coordinates x = coordinates(span, from);
    Coordinates length(from.size);
    for (Index i = 0; i < from.size; ++i) {
      length(i) =
          ((to.origin[i] - from.origin[i]) + (to.offset[i] - from.offset[i])) * (2 / span.width);
    }
    std::array<Coordinates, 2> t{Coordinates::Ones(x.size()), x};
    std::array<Coordinates, 2> difference{Coordinates::Zero(x.size()), length};
    for (int j = 1; j <= order(); ++j) {
      const int now = j % 2;
      sums(j) = difference[now].sum();
      difference[1 - now] =
          2 * ((x + length) * difference[now] + length * t[now]) - difference[1 - now];
      t[1 - now] = 2 * x * t[now] - t[1 - now];
    }
    RealVector integrals(order());
    for (int j = 0; j < order(); ++j) {
      const double lower = j < 2 ? 0 : sums(j - 1) / (j - 1);
      integrals(j) = (j == 0 ? sums(1) : (sums(j + 1) / (j + 1) - lower) / 2) * span.width / 2;
    }
    return (moments_ * integrals).transpose();
  }

  /// The derivative, at the nodes, of the polynomial with `values` there.
  Values differentiate(const Span& span, const Values& values) const {
    return values.lazyProduct(slopes_) * (2 / span.width);
  }

  /// The most points that one call interpolates.
  static constexpr int most_points = 64;

 private:
  using Coordinates = Eigen::Array<double, Eigen::Dynamic, 1, 0, most_points, 1>;

  template <class Block>
  static bool is_vector(const Block& x) {
    return x.rows() == 1 && (x.outerStride() == 1 || x.cols() == 1);
  }

  static Coordinates coordinates(const Span& span, Points points) {
    const Eigen::Map<const Eigen::ArrayXd> origin(points.origin, points.size);
    const Eigen::Map<const Eigen::ArrayXd> offset(points.offset, points.size);
    return ((origin - span.start) + offset) * (2 / span.width) - 1;
  }

  Lagrange lagrange() const { return {nodes_.data(), weights_.data(), order()}; }

  Matrix<double> lagrange_matrix(const Coordinates& x) const {
    Matrix<double> matrix(x.size(), order());
    kernels_->fill_lagrange(lagrange(), x.data(), x.size(), matrix.data());
    return matrix;
  }

  const Kernels* kernels_;
  RealVector nodes_;
  RealVector weights_;
  Matrix<double> slopes_;   ///< Lₖ′(nodeᵢ)
  Matrix<double> moments_;  ///< Lₖ = Σⱼ moments(k, j) Tⱼ
};

}  // namespace hsdc::secular
