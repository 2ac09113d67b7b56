// The two measures that keep huge and tiny rows from hiding each other, for every engine.
#pragma once

#include <bit>
#include <cmath>

#include "hsdc/sparse/matrix.hpp"

namespace hsdc::sparse {

/// The power of two for a row and column of a pair that brings this diagonal entry of M into [½,
/// 2).
inline int mass_power(double mass) { return -static_cast<int>(std::ceil(std::logb(mass) / 2)); }

/// A row's size is its diagonal entry or, if that is more, what a neighbour would add to it on
/// being eliminated. This is the share of one entry, whose column has `diagonal` on the diagonal.
/// It follows that |aᵢⱼ|² ≤ sizeᵢ sizeⱼ.
inline double size_from(double entry, double diagonal) {
  return entry > 0 ? entry * (entry / std::max(entry, std::abs(diagonal))) : 0;
}

/// A row of zeros has the size 0.
template <class S>
RealVector row_sizes(const Compressed<S>& a) {
  const RealVector diagonal = a.diagonal();
  RealVector sizes = diagonal.cwiseAbs();
  for (Index i = 0; i < a.size(); ++i) {
    a.for_row(i, [&](Row j, S value) {
      const double entry = magnitude(value);
      if (entry > sizes(i)) sizes(i) = std::max(sizes(i), size_from(entry, diagonal(j)));
    });
  }
  return sizes;
}

/// value · 2^power, without a call for the usual powers.
template <class S>
S times_power_of_two(S value, int power) {
  if (std::abs(power) < 1000)
    return value * std::bit_cast<double>(static_cast<std::uint64_t>(1023 + power) << 52U);
  if constexpr (is_complex<S>) {
    return {std::ldexp(value.real(), power), std::ldexp(value.imag(), power)};
  } else {
    return std::ldexp(value, power);
  }
}

}  // namespace hsdc::sparse
