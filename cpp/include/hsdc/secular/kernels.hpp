// The vectorised inner loops of the secular engine, chosen at run time for the CPU.
#pragma once

#include <cstddef>
#include <span>

namespace hsdc::secular {

/// Points origin + offset. Each origin is a pole, and differences are always formed as
/// (origin − origin) + (offset − offset), so a root that is very near its pole loses no digits.
struct Points {
  const double* origin;
  const double* offset;
  std::ptrdiff_t size;

  Points part(std::ptrdiff_t begin, std::ptrdiff_t end) const {
    return {origin + begin, offset + begin, end - begin};
  }
};

/// For each target x, sums over the sources s with weights w, where t = 1 / (s − x).
struct SecularSums {
  double* value;      ///< Σ w t
  double* magnitude;  ///< Σ w |t|
  double* slope;      ///< Σ w t²
  double* tilt;       ///< Σ w t |t|: the slope from sources to the right, less that from the left
};

inline constexpr int largest_order = 24;

/// Lagrange interpolation on [−1, 1]: Lₖ(x) = weightₖ Πⱼ≠ₖ (x − nodeⱼ).
struct Lagrange {
  const double* nodes;
  const double* weights;
  int order;
};

/// Below, s runs over the sources and x over the targets.
struct Kernels {
  const char* name;
  /// out[x] += Σ charge[s] / (s − x)^power, for power 1 or 2
  void (*add_cauchy)(Points sources, const double* charge, Points targets, int power, double* out);
  /// The targets × sources matrix 1 / (s − x).
  void (*fill_cauchy)(Points sources, Points targets, double* matrix);
  /// out[x] *= Π (root − x) / (pole − x), where a zero denominator counts as 1
  void (*multiply_ratios)(Points roots, const double* poles, Points targets, double* out);
  /// Adds to the sums of each target.
  void (*add_secular)(Points sources, const double* weight, Points targets, SecularSums sums);
  /// The count × order matrix Lₖ(xᵢ).
  void (*fill_lagrange)(Lagrange basis, const double* x, std::ptrdiff_t count, double* matrix);
  /// out[i] += Σₖ Lₖ(xᵢ) values[k]
  void (*interpolate)(Lagrange basis, const double* x, std::ptrdiff_t count, const double* values,
                      double* out);
  /// out[k] += Σᵢ Lₖ(xᵢ) charge[i]
  void (*anterpolate)(Lagrange basis, const double* x, std::ptrdiff_t count, const double* charge,
                      double* out);
};

/// The sets that this CPU can run, fastest first. The last is the portable one.
std::span<const Kernels> available_kernels();

}  // namespace hsdc::secular
