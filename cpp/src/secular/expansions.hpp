// Rational interpolation on an interval, and the Cauchy sums between sets of points.
#pragma once

#include <cmath>
#include <numbers>

#include "hsdc/core/types.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

/// A span is far from what lies at least this many of its widths away.
inline constexpr double separation = 0.8;

/// Interpolation at Chebyshev nodes tₖ with poles at reach / tₖ, among the far sources. Its error
/// falls like (4 reach)^−order, so 16 nodes do what a polynomial needs 24 for.
class Interpolation {
 public:
  using Square = Eigen::Matrix<double, order, order>;

  Basis basis{};
  Square slopes;     ///< Rₖ′(tᵢ) in row i
  Square integrals;  ///< ∫ Rₖ from 0 to tᵢ, in column i

  static const Interpolation& get() {
    static const Interpolation interpolation;
    return interpolation;
  }

 private:
  using Wide = long double;
  static constexpr double reach = 1 + 2 * separation;
  static constexpr Wide pi = std::numbers::pi_v<Wide>;

  Interpolation() {
    auto& [nodes, weights, squares, bent] = basis;
    bent[0] = 1;
    for (Size k = 0; k < order / 2; ++k) {
      nodes[k] =
          static_cast<float>(std::cos(pi * (k + 0.5) / order));  // so that its square is exact
      nodes[order / 2 + k] = -nodes[k];
      squares[k] = nodes[k] * nodes[k];
      for (Size j = k + 1; j > 0; --j) bent[j] -= squares[k] / (reach * reach) * bent[j - 1];
    }
    for (Size k = 0; k < order; ++k) weights[k] = static_cast<double>(1 / shape(k, nodes[k]));
    for (Size i = 0; i < order; ++i) {
      for (Size k = 0; k < order; ++k) {
        slopes(i, k) = k == i ? 0 : weights[k] / weights[i] / (nodes[i] - nodes[k]);
      }
      slopes(i, i) = -slopes.row(i).sum();
    }
    integrate();
  }

  /// Rₖ(x) without its weight.
  Wide shape(Size k, Wide x) const {
    Wide value = 1;
    for (Size j = 0; j < order; ++j) value *= j == k ? 1 : x - basis.nodes[j];
    Wide bent = 0;
    for (Size j = order / 2; j >= 0; --j) bent = bent * x * x + basis.bent[j];
    return value / bent;
  }

  /// By Fejér's first rule.
  void integrate() {
    constexpr int points = 2 * order;
    Eigen::Matrix<Wide, order, order> sums = decltype(sums)::Zero();
    for (int p = 0; p < points; ++p) {
      const Wide angle = pi * (p + 0.5) / points;
      Wide weight = 1;
      for (int j = 1; j <= points / 2; ++j) weight -= 2 * std::cos(2 * j * angle) / (4 * j * j - 1);
      const Wide place = (1 + std::cos(angle)) / 2;
      for (Size i = 0; i < order; ++i) {
        const Wide end = basis.nodes[i];
        for (Size k = 0; k < order; ++k) {
          sums(k, i) += weight * end / points * basis.weights[k] * shape(k, end * place);
        }
      }
    }
    integrals = sums.cast<double>();
  }
};

/// The nodes of up to two spans.
class Nodes {
 public:
  /// The nodes will be offsets from `origin`.
  Nodes(const Kernels& kernels, const Basis& basis, double origin)
      : kernels_(kernels), basis_(basis), origin_(origin) {}

  Nodes& add(const Span& span) {
    kernels_.fill_nodes(basis_, {span.start - origin_, span.width}, &offsets_[size_]);
    size_ += order;
    return *this;
  }

  /// The nodes, seen from the origin.
  Points relative() const { return {offsets_.data(), nullptr, size_}; }

  Points points() {
    std::fill_n(origins_.begin(), size_, origin_);
    return {origins_.data(), offsets_.data(), size_};
  }

 private:
  alignas(64) std::array<double, 2 * order> origins_;
  alignas(64) std::array<double, 2 * order> offsets_;
  const Kernels& kernels_;
  const Basis& basis_;
  double origin_;
  Size size_ = 0;
};

/// The operations of the fast sums, on at most a leaf of targets. For a tall block, each forms one
/// tile and applies it to all rows.
class Expansions {
 public:
  static constexpr Size tile_sources = 48;
  static constexpr Size tile_size = tile_sources * leaf_points;

  /// `tile` is room for `tile_size` numbers. The power 2 is for one row, and for far points.
  Expansions(const Kernels& kernels, const Basis& basis, double* tile, int power)
      : kernels_(kernels), basis_(basis), tile_(tile), power_(power) {}

  const Kernels& kernels() const { return kernels_; }
  Nodes nodes_from(double origin) const { return {kernels_, basis_, origin}; }
  /// Later products fetch this memory as they go.
  void look(Lookahead& ahead) { ahead_ = &ahead; }

  /// out(x) += Σ charges(s) / (s − x)^power
  void add_cauchy(const Points& sources, const Block& charges, const Points& targets,
                  const Block& out) const {
    if (is_low(out)) return kernels_.add_cauchy(sources, charges, targets, power_, out);
    for (Size first = 0; first < sources.size; first += tile_sources) {
      const Size count = std::min(tile_sources, sources.size - first);
      kernels_.fill_cauchy(sources.part(first, count), targets, tile_);
      kernels_.multiply(charges.from(first), {tile_, count, targets.size, targets.size, 1}, out,
                        true, ahead_);
    }
  }

  /// The same from the nodes of one span to those of another.
  void translate(const Span& source, const Block& charges, const Span& target,
                 const Block& out) const {
    if (is_low(out)) return kernels_.translate(basis_, source, charges, target, power_, out);
    add_cauchy(nodes_from(target.start).add(source).relative(), charges,
               nodes_from(target.start).add(target).relative(), out);
  }

  /// Sets `out` to the function with `values` at the span's nodes, at the targets.
  void interpolate(const Span& span, const Block& values, const Points& targets,
                   const Block& out) const {
    if (is_low(out)) return kernels_.interpolate(basis_, span, values, targets, out);
    kernels_.fill_basis(basis_, span, targets, tile_);
    kernels_.multiply(values, {tile_, order, targets.size, targets.size, 1}, out, false, ahead_);
  }

  /// Sets `out` to the charges at the span's nodes that act from afar like `charges` at a whole
  /// leaf of sources.
  void anterpolate(const Span& span, const Points& sources, const Block& charges,
                   const Block& out) const {
    if (is_low(out)) return kernels_.anterpolate(basis_, span, sources, charges, out);
    kernels_.fill_basis(basis_, span, sources, tile_);
    kernels_.multiply(charges, {tile_, leaf_points, order, 1, leaf_points}, out, false, ahead_);
  }

 private:
  static_assert(2 * order == leaf_points, "the nodes of two children make up a leaf of points");

  static bool is_low(const Block& block) { return !Block::is_tall(block.height); }

  const Kernels& kernels_;
  const Basis& basis_;
  double* tile_;
  int power_;
  Lookahead* ahead_ = nullptr;
};

}  // namespace hsdc::secular
