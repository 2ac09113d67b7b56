// Odd rational functions of a Hermitian HODLR matrix, through complex shifted inverses.
#pragma once

#include "hsdc/core/rational.hpp"
#include "hsdc/hodlr/ldl.hpp"

namespace hsdc {
namespace detail {

template <class S>
using ShiftedLdl = Ldl<S, Pivots::shifted>;

/// Re(aᵀ b) is a real product of the interleaved rows of a and of conj(b).
inline Operand<double> real_columns(const Matrix<Complex>& rows) {
  return adjoint(as_real(operand(rows)));
}

/// Inverts a complex symmetric matrix with a definite imaginary part, by the 2×2 block formula.
/// That is nearly all GEMM, and twice as fast as LAPACK on a leaf.
inline void invert_symmetric(View<Complex> a) {
  constexpr Index smallest_split = 32;
  if (a.rows() <= smallest_split) {
    const Matrix<Complex> g = inverse<Complex>(a);
    a = (g + g.transpose()) / 2;
    return;
  }
  const Index m = a.rows() / 2;
  const Index n = a.rows() - m;
  auto first = a.topLeftCorner(m, m);
  auto second = a.bottomRightCorner(n, n);
  auto upper = a.topRightCorner(m, n);
  invert_symmetric(first);
  const Matrix<Complex> y = product(first, upper);
  multiply_add(second, -1, transposed(upper), y);
  invert_symmetric(second);
  multiply_add(upper, -1, y, second, 0);
  multiply_add(first, -1, upper, transposed(y));
  a.bottomLeftCorner(n, m) = upper.transpose();
}

/// What one pole adds at a node. For G = (A − iσI)⁻¹, with L₂₁ L₁₁⁻¹ = v y and w = vᐟ G₂₂,
///     G₁₂ = −yᐟ w    and    G₁₁ = (A₁₁ − iσI)⁻¹ + yᐟ (w v) y.
template <class S>
class PoleTerms {
 public:
  PoleTerms() = default;

  explicit PoleTerms(const ShiftedLdl<S>& factors) {
    const Matrix<S>& v = factors.matrix().v;
    for (int s = 0; s < sides; ++s) {
      y_[s] = factors.multipliers(s);
      parallel([&] { factors.child(0).backward(y_[s], s); },
               [&] { w_[s] = factors.child(1).solve(v.adjoint().template cast<Complex>(), s); });
      wvy_[s] = product(product(w_[s], v), y_[s]);
    }
    if constexpr (!is_complex<S>) {
      w_[0].imag() *= -1;
      wvy_[0].imag() *= -1;
    }
  }

  /// Adds the Hermitian parts of both terms, times `weight`.
  void add_to(Sum<S>& upper, Sum<S>& first, double weight) const {
    if constexpr (is_complex<S>) {
      for (const int s : {0, 1}) {
        upper.add(adjoint(y_[1 - s]), adjoint(w_[s]), -weight / 2);
        first.add(adjoint(y_[1 - s]), adjoint(wvy_[s]), weight / 2);
      }
    } else {
      upper.add(real_columns(y_[0]), real_columns(w_[0]), -weight);
      first.add(real_columns(y_[0]), real_columns(wvy_[0]), weight);
    }
  }

 private:
  static constexpr int sides = ShiftedLdl<S>::sides;
  std::array<Matrix<Complex>, sides> y_;
  std::array<Matrix<Complex>, sides> w_;
  std::array<Matrix<Complex>, sides> wvy_;
};

/// Builds a Hermitian node from `child(i)` and then `upper(expected_rank)`. Ranks grow slowly with
/// the size of a block, so the children's predict the node's; `guess` serves where they are leaves.
template <class Child, class Upper>
auto join_truncating(const Child& child, Index guess, const Upper& upper) {
  using Node = decltype(child(0));
  std::array<Node, 2> children;
  parallel([&] { children[0] = child(0); }, [&] { children[1] = child(1); });
  const Index below = std::max(children[0].off[0].rank(), children[1].off[0].rank());
  auto block = upper(below > 0 ? below * 9 / 8 + 2 : guess);
  return Node::join(std::move(children[0]), std::move(children[1]), std::move(block));
}

/// f(A) + pending at one node, given the factorisation for each pole.
template <class S>
Hodlr<S> sum_resolvents(const std::vector<const ShiftedLdl<S>*>& factors, const OddRational& f,
                        const Sum<S>& pending, double threshold, double growth) {
  const Nested<S>& a = factors[0]->matrix();
  if (a.is_leaf()) {
    Matrix<S> dense = f.slope * a.dense;
    for (Index j = 0; j < f.size(); ++j) {
      const Matrix<Complex>& g = factors[j]->inverse_pivot();
      if constexpr (is_complex<S>) {
        dense += f.weights(j) / 2 * (g + g.adjoint());
      } else {
        dense += f.weights(j) * g.real();
      }
    }
    pending.add_to(dense);
    return build_leaf(Fill::hermitian, std::move(dense));
  }
  std::vector<PoleTerms<S>> terms(f.size());
  parallel_for(0, f.size(), [&](Index j) { terms[j] = PoleTerms<S>(*factors[j]); });

  const Index rows = a.u.rows();
  const Index cols = a.v.rows();
  std::array diagonal{pending.block(0, 0, rows, rows), pending.block(rows, rows, cols, cols)};
  Sum<S> upper = pending.block(0, rows, rows, cols).add(a.u, a.v, f.slope);
  for (Index j = 0; j < f.size(); ++j) terms[j].add_to(upper, diagonal[0], f.weights(j));

  const auto child = [&](int i) {
    std::vector<const ShiftedLdl<S>*> below = factors;
    for (const ShiftedLdl<S>*& factor : below) factor = &factor->child(i);
    return sum_resolvents<S>(below, f, diagonal[i], threshold, growth);
  };
  const auto guess = static_cast<Index>(growth * static_cast<double>(a.v.cols()));
  return join_truncating(
      child, guess, [&](Index expected_rank) { return truncate(upper, threshold, expected_rank); });
}

}  // namespace detail

/// The factorisation of a − iσI.
template <class S>
Ldl<S, Pivots::shifted> factor_shifted(const Nested<S>& a, double sigma) {
  return {a, [&](Matrix<Complex>& schur) {
            schur.diagonal().array() -= Complex(0, sigma);
            if constexpr (is_complex<S>) {
              schur = inverse(std::move(schur));
            } else {
              detail::invert_symmetric(schur);
            }
          }};
}

/// f(a), with each block truncated once. A − iσI has a definite imaginary part, so it needs no
/// pivoting across leaves, and its condition number is not squared.
/// `growth` is the expected ratio of the result's ranks to those of `a`; it affects only the time.
template <class S>
Hermitian<S> evaluate(const OddRational& f, const Nested<S>& a, double threshold,
                      double growth = 1.5) {
  std::vector<detail::ShiftedLdl<S>> factors(f.size());
  std::vector<const detail::ShiftedLdl<S>*> roots(f.size());
  parallel_for(0, f.size(), [&](Index j) {
    factors[j] = factor_shifted(a, f.poles(j));
    roots[j] = &factors[j];
  });
  return {detail::sum_resolvents<S>(roots, f, Sum<S>(a.size(), a.size()), threshold, growth)};
}

}  // namespace hsdc
