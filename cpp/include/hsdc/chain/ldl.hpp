// Block LDL factorisation of a chain, with a caller's rule for the pivots.
#pragma once

#include "hsdc/chain/chain.hpp"
#include "hsdc/chain/elimination.hpp"
#include "hsdc/dense/factor.hpp"

namespace hsdc {

/// M = L D Lᐟ from left to right, in O(k² n).
///
/// Blocks of vectors are rows here, one for each vector: a complex block times a real generator is
/// then a real product.
template <class S, Pivots Kind = Pivots::hermitian>
class Ldl {
 public:
  using Steps = Elimination<S, Kind>;
  using F = Steps::F;
  using Stage = Steps::Stage;
  static constexpr int sides = Steps::sides;

  /// `a` must outlive the factorisation.
  template <class InvertPivot>
  Ldl(const Chain<S>& a, const InvertPivot& invert_pivot) : a_(&a) {
    Steps steps;
    for (const Link<S>& link : a.links) {
      checkpoint();
      stages_.push_back(
          steps.next(link.diagonal, link.left, operand(link.pass), link.right, invert_pivot));
    }
  }

  const Stage& stage(Index link) const { return stages_[link]; }

  /// x M⁻¹
  Matrix<F> solve(Matrix<F> x, int side = 0) const {
    Matrix<F> state(x.rows(), 0);
    Index first = 0;
    for (Index i = 0; i < length(stages_); ++i) {  // x ← x L⁻ᐟ D⁻¹
      const Link<S>& link = a_->links[i];
      auto part = x.middleCols(std::exchange(first, first + link.rows()), link.rows());
      multiply_add(part, -1, state, Steps::flip(link.right));
      state = product(state, link.pass);
      multiply_add(state, 1, part, Steps::flip(stages_[i].multipliers[sides - 1 - side]));
      part = product(part, stages_[i].inverse_pivot[side]);
    }
    checkpoint();
    state.setZero();
    for (Index i = length(stages_) - 1; i >= 0; --i) {  // x ← x L⁻¹
      const Link<S>& link = a_->links[i];
      auto part = x.middleCols(first -= link.rows(), link.rows());
      multiply_add(part, -1, state, stages_[i].multipliers[side]);
      state = product(state, Steps::flip(link.pass));
      multiply_add(state, 1, part, link.right);
    }
    return x;
  }

 private:
  const Chain<S>* a_;
  std::vector<Stage> stages_;
};

template <class S>
struct Inertia {
  Ldl<S> factors;  ///< of A − shift · I
  Index below;     ///< eigenvalues below the shift

  /// (A − shift · I)⁻¹ b
  Matrix<S> solve(const Matrix<S>& b) const { return factors.solve(b.adjoint()).adjoint(); }
};

/// Counts eigenvalues by Sylvester's law. Pivoting stays within links, so this throws
/// NumericalError if `shift` is an eigenvalue of a leading block.
template <class S>
Inertia<S> inertia(const Chain<S>& a, double shift) {
  Index below = 0;
  Ldl<S> factors(a, [&](Matrix<S>& schur) {
    schur.diagonal().array() -= shift;
    below += invert_counting_negatives(schur);
  });
  return {std::move(factors), below};
}

}  // namespace hsdc
