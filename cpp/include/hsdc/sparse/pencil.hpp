// K − σM, scaled by powers of two so that no entry is rounded.
#pragma once

#include <optional>

#include "hsdc/sparse/ldl.hpp"

namespace hsdc::sparse {

/// With S = diag(scales), `k` is 2^−exponent S A S and `m` is S B S. The diagonal of `m` is near 1
/// or is 0. The sizes of the rows of `k` lie evenly about 1, so they may span all of float64.
template <class S>
class Pencil {
 public:
  Compressed<S> k;
  std::optional<Compressed<S>> m;  ///< none for the identity
  RealVector scales;
  int exponent = 0;
  RealVector masses;  ///< the diagonal of `m`
  RealVector sizes;   ///< of the rows of `k`

  Pencil(Compressed<S> a, std::optional<Compressed<S>> b) : k(std::move(a)), m(std::move(b)) {
    const Index n = k.size();
    require(!m || m->size() == n, "the matrices differ in size");
    std::vector<int> powers(n);
    masses = m ? m->diagonal() : RealVector::Ones(n);
    if (m) {
      powers = mass_powers(*m);
      rescale(*m, powers, 0);
      masses = m->diagonal();
    }
    exponent = middle_exponent(powers);
    rescale(k, powers, exponent);
    scales = RealVector::NullaryExpr(n, [&](Index i) { return std::ldexp(1.0, powers[i]); });
    sizes = row_sizes(k);
  }

  /// α K + β M + diag(diagonal), whose rows have these `sizes`.
  Combination<S> combination(double alpha, double beta, RealVector diagonal,
                             RealVector row_sizes) const {
    Combination<S> sum{{}, std::move(diagonal), std::move(row_sizes)};
    if (alpha != 0) sum.terms.push_back({alpha, &k});
    if (m && beta != 0) sum.terms.push_back({beta, &*m});
    if (!m) sum.diagonal = (sum.diagonal.size() > 0 ? sum.diagonal : 0 * masses).array() + beta;
    return sum;
  }

 private:
  static constexpr int none = INT_MIN / 2;

  static int exponent_of(S value) {
    const double size = magnitude(value);
    const auto field = static_cast<int>(std::bit_cast<std::uint64_t>(size) >> 52U);
    return field > 0 ? field - 1023 : size > 0 ? std::ilogb(size) : none;
  }

  static void rescale(Compressed<S>& a, const std::vector<int>& powers, int common) {
    for (Index i = 0; i < a.size(); ++i) {
      for (Index e = a.starts[i]; e < a.starts[i + 1]; ++e) {
        a.values[e] = times_power_of_two(a.values[e], powers[i] + powers[a.columns[e]] - common);
      }
    }
  }

  /// A row without mass takes its unit from K: it becomes as small as the softest row with mass.
  std::vector<int> mass_powers(const Compressed<S>& mass) const {
    const Index n = k.size();
    std::vector<int> powers(n);
    for (Index i = 0; i < n; ++i) {
      bool is_empty = true;
      if (masses(i) <= 0) mass.for_row(i, [&](Row /*j*/, S value) { is_empty &= value == S{0}; });
      if (!is_empty) {
        throw NotDefiniteError(
            message("b is not positive definite: row ", i, " has a diagonal entry of ", masses(i)));
      }
      if (masses(i) > 0) powers[i] = mass_power(masses(i));
    }
    if ((masses.array() > 0).all()) return powers;

    const RealVector own = k.diagonal();
    std::optional<int> softest;
    for (Index i = 0; i < n; ++i) {
      if (masses(i) == 0 || own(i) == 0) continue;
      softest = std::min(softest.value_or(INT_MAX), exponent_of(own(i)) + 2 * powers[i]);
    }
    const int unit = softest.value_or(0);
    for (Index i = 0; i < n; ++i) {
      if (masses(i) > 0) continue;
      int excess = none;
      k.for_row(i, [&](Row j, S value) {
        const int entry = exponent_of(value) - unit;
        if (value != S{0}) excess = std::max(excess, masses(j) > 0 ? entry + powers[j] : entry / 2);
      });
      powers[i] = excess == none ? 0 : std::clamp(-excess, -1000, 1000);
    }
    return powers;
  }

  int middle_exponent(const std::vector<int>& powers) const {
    int top = none;
    int bottom = INT_MAX;
    for (Index i = 0; i < k.size(); ++i) {
      k.for_row(i, [&](Row j, S value) {
        if (value == S{0}) return;
        const int entry = exponent_of(value) + powers[i] + powers[j];
        top = std::max(top, entry);
        if (j == i) bottom = std::min(bottom, entry);
      });
    }
    constexpr int headroom = 900;  // for shifts beyond the spectrum, and for growth in the factors
    return top == none ? 0 : std::max((top + std::min(bottom, top)) / 2, top - headroom);
  }
};

/// For each row, Σ |aᵢⱼ| wⱼ over the entries off the diagonal: the radius of Gershgorin's disc.
template <class S>
RealVector radii(const Compressed<S>& a, const RealVector& w) {
  RealVector sums = RealVector::Zero(a.size());
  for (Index i = 0; i < a.size(); ++i) {
    a.for_row(i, [&](Row j, S value) { sums(i) += j != i ? std::abs(value) * w(j) : 0; });
  }
  return sums;
}

}  // namespace hsdc::sparse
