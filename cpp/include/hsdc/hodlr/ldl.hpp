// Block LDL factorisation of a nested matrix, with a caller's rule for the pivots.
#pragma once

#include <array>

#include "hsdc/hodlr/apply.hpp"
#include "hsdc/hodlr/nested.hpp"

namespace hsdc {

enum class Pivots : char {
  hermitian,  ///< as for A − μI
  shifted,    ///< as for A − iσI
};

/// M = L D Lᐟ with one block of D for each leaf, in O(k² n log² n). The flip ᐟ is the adjoint, but
/// for a real matrix with shifted pivots it is the transpose.
///
/// A complex matrix with shifted pivots has no such symmetry. Then M₀ = M and M₁ = Mᴴ are factored
/// together, as the two sides Mₛ = Lₛ Dₛ Lₜᴴ with t = 1 − s. Otherwise there is one side, and t =
/// s.
///
/// Blocks of vectors are rows here, one for each vector: a complex block times a real basis is then
/// a real product.
template <class S, Pivots Kind = Pivots::hermitian>
class Ldl {
 public:
  using F = std::conditional_t<Kind == Pivots::shifted, Complex, S>;
  static constexpr int sides = Kind == Pivots::shifted && is_complex<S> ? 2 : 1;
  static constexpr int other(int side) { return sides - 1 - side; }

  /// `invert_pivot` gets the Schur complement of each leaf in turn, and overwrites it with the
  /// inverse of that leaf's pivot. `a` must outlive the factorisation.
  template <class InvertPivot>
  Ldl(const Nested<S>& a, const InvertPivot& invert_pivot) {
    factor(a, Operand<S>{nullptr, a.size(), 0, std::max(a.size(), Index{1})}, Matrix<F>(),
           invert_pivot);
  }

  Ldl() = default;

  const Nested<S>& matrix() const { return *a_; }
  const Ldl& child(int i) const { return children_[i]; }
  /// At a leaf, the inverse pivot.
  const Matrix<F>& inverse_pivot() const { return stored_[0]; }
  /// At a node, the y with L₂₁ = v y.
  const Matrix<F>& multipliers(int side) const { return stored_[side]; }

  /// x M⁻¹
  Matrix<F> solve(Matrix<F> x, int side = 0) const {
    Matrix<F> y(x.rows(), x.cols());
    forward(x, y, side);
    backward(y, side);
    return y;
  }

  /// x ← x L⁻¹
  void backward(View<F> x, int side) const {
    if (a_->is_leaf()) return;
    const Index first = a_->u.rows();
    const Index second = a_->v.rows();
    if (first > checkpoint_rows) checkpoint();
    children_[1].backward(x.rightCols(second), side);
    multiply_add(x.leftCols(first), -1, product(x.rightCols(second), a_->v), stored_[side]);
    children_[0].backward(x.leftCols(first), side);
  }

 private:
  static constexpr Index checkpoint_rows = 512;

  template <class A>
  static auto flip(const A& a) {
    if constexpr (std::is_same_v<S, F>) {
      return adjoint(a);
    } else {
      return transposed(a);
    }
  }

  /// x ← x L⁻ᐟ and y ← x D⁻¹
  void forward(View<F> x, View<F> y, int side) const {
    if (a_->is_leaf()) return multiply_add(y, 1, x, stored_[side], 0);
    const Index first = a_->u.rows();
    const Index second = a_->v.rows();
    if (first > checkpoint_rows) checkpoint();
    children_[0].forward(x.leftCols(first), y.leftCols(first), side);
    multiply_add(x.rightCols(second), -1, product(x.leftCols(first), flip(stored_[other(side)])),
                 flip(a_->v));
    children_[1].forward(x.rightCols(second), y.rightCols(second), side);
  }

  /// Factors a − z c zᐟ.
  template <class InvertPivot>
  void factor(const Nested<S>& a, const Operand<S>& z, const Matrix<F>& c,
              const InvertPivot& invert_pivot) {
    a_ = &a;
    std::array<Matrix<F>, sides> flipped_c;  // cₛᐟ, so that a complex factor always comes first
    flipped_c[0] = flip(c).copy();
    if constexpr (sides == 2) flipped_c[1] = c;
    if (a.is_leaf()) {
      checkpoint();
      stored_[0] = a.dense.template cast<F>();
      multiply_add(stored_[0], -1, flip(product(flipped_c[0], flip(z))).copy(), flip(z));
      invert_pivot(stored_[0]);
      if constexpr (sides == 2) stored_[1] = stored_[0].adjoint();
      return;
    }
    const Operand<S> top = z.middle_rows(0, a.u.rows());
    children_.resize(2);
    children_[0].factor(a.children[0], top, c, invert_pivot);

    // The block below the diagonal is v x, with x = uᐟ − T c topᐟ.
    std::array<Matrix<F>, sides> carried;
    std::array<Matrix<F>, sides> x;
    for (int s = 0; s < sides; ++s) {
      carried[s] = flip(product(flipped_c[s], flip(a.transfer))).copy();
      x[s] = a.u.adjoint().template cast<F>();
      multiply_add(x[s], -1, carried[s], flip(top));
      stored_[s].resize(x[s].rows(), x[s].cols());
      children_[0].forward(x[s], stored_[s], s);
    }
    Matrix<F> next = product(carried[0], flip(a.transfer));
    multiply_add(next, 1, stored_[0], flip(x[other(0)]));
    x = {};
    children_[1].factor(a.children[1], operand(a.v), next, invert_pivot);
  }

  const Nested<S>* a_ = nullptr;
  std::array<Matrix<F>, sides> stored_;
  std::vector<Ldl> children_;
};

template <class S>
struct Inertia {
  Ldl<S> factors;  ///< of A − shift · I
  Index below;     ///< eigenvalues below the shift

  /// (A − shift · I)⁻¹ b
  Matrix<S> solve(const Matrix<S>& b) const { return factors.solve(b.adjoint()).adjoint(); }
};

/// Counts eigenvalues by Sylvester's law. Pivoting stays within leaves, so this throws
/// NumericalError if `shift` is an eigenvalue of a leading block.
template <class S>
Inertia<S> inertia(const Nested<S>& a, double shift) {
  Index below = 0;
  Ldl<S> factors(a, [&](Matrix<S>& schur) {
    schur.diagonal().array() -= shift;
    below += invert_counting_negatives(schur);
  });
  return {std::move(factors), below};
}

}  // namespace hsdc
