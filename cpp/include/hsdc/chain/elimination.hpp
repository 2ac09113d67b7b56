// Block elimination along a chain, one link at a time and from either end.
#pragma once

#include <array>

#include "hsdc/dense/scratch.hpp"

namespace hsdc {

enum class Pivots : char {
  hermitian,  ///< as for A − μI
  shifted,    ///< as for A − iσI
};

/// The steps of M = L D Lᐟ, with one block of D for each link. The flip ᐟ is the adjoint, but for a
/// real matrix with shifted pivots it is the transpose.
///
/// A complex matrix with shifted pivots has no such symmetry. Then M₀ = M and M₁ = Mᴴ are factored
/// together, as the two sides Mₛ = Lₛ Dₛ Lₜᴴ with t = 1 − s. Otherwise there is only one side.
template <class S, Pivots Kind>
class Elimination {
 public:
  using F = std::conditional_t<Kind == Pivots::shifted, Complex, S>;
  static constexpr int sides = Kind == Pivots::shifted && is_complex<S> ? 2 : 1;

  /// With one side, a square block is its own flip, so half of it is computed.
  static constexpr Part needed = sides == 1 ? Part::upper : Part::all;
  static constexpr Op flip_op = std::is_same_v<S, F> ? Op::adjoint : Op::transpose;

  template <class A>
  static auto flip(const A& a) {
    return detail::flipped(operand(a), flip_op);
  }

  static void complete(View<F> a) {
    if constexpr (sides == 1) fill_lower(a, flip_op);
  }

  /// The needed part of zᴴ M z, given the image M z. A complex factor stands left of a real one.
  static void congruence(View<F> target, const ConstView<S>& z, const ConstView<F>& image) {
    if constexpr (std::is_same_v<S, F>) {
      multiply_add(target, 1, adjoint(z), image, 0, needed);
    } else {
      multiply_add(target, 1, transposed(image), z, 0, needed);
    }
  }

  /// The factors at one link, for each side. Lᐟ is the chain with the multipliersᐟ as its `left`.
  struct Stage {
    std::array<Matrix<F>, sides> inverse_pivot;
    std::array<Matrix<F>, sides> multipliers;
  };

  /// Eliminates the link with these generators. From the right, `left` and `right` trade places and
  /// `pass` is its adjoint. `invert_pivot` overwrites the link's Schur complement by the inverse of
  /// its pivot.
  template <class InvertPivot>
  Stage next(const Matrix<S>& diagonal, const Matrix<S>& left, const Operand<S>& pass,
             const Matrix<S>& right, const InvertPivot& invert_pivot) {
    // The links so far add z c zᐟ to the rest, where z is the basis that couples to them.
    const Index m = left.rows();
    const Index k = pass.cols;
    Strided<S> z = basis_.resize(pass.rows, m + k);
    assign(z.leftCols(m), adjoint(right));
    assign(z.rightCols(k), pass);
    const Strided<F> image = image_.product((*front_).bottomRightCorner(pass.rows, pass.rows), z);
    Strided<F> front = front_.resize(m + k, m + k);
    congruence(front, z, image);
    auto above = front.topRightCorner(m, k);
    auto c = front.bottomRightCorner(k, k);
    above += left;

    Stage stage;
    Matrix<F>& pivot = stage.inverse_pivot[0];
    pivot = front.topLeftCorner(m, m) + diagonal;
    complete(pivot);
    invert_pivot(pivot);
    if constexpr (sides == 2) {
      stage.inverse_pivot[1] = pivot.adjoint();
      front.bottomLeftCorner(k, m) += left.adjoint();
      stage.multipliers[0] = product(front.bottomLeftCorner(k, m), pivot);
    }
    stage.multipliers.back() = product(flip(above), stage.inverse_pivot.back());
    multiply_add(c, -1, stage.multipliers[0], above, 1, needed);
    complete(c);
    return stage;
  }

 private:
  Scratch<S> basis_;
  Scratch<F> image_;
  Scratch<F> front_;  ///< on the last link and on z, so that its last block is c
};

}  // namespace hsdc
