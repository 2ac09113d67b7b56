// Odd rational functions of a chain, through complex shifted inverses.
#pragma once

#include "hsdc/chain/ldl.hpp"
#include "hsdc/chain/sum.hpp"
#include "hsdc/core/rational.hpp"

namespace hsdc {
namespace detail {

/// Inverts a complex symmetric matrix with a definite imaginary part, by the 2×2 block formula,
/// which is nearly all products. The block below the diagonal holds the multipliers meanwhile.
inline void invert_symmetric(View<Complex> a) {
  if (a.rows() <= small::largest_inverse) {
    invert<Complex>(a);
    for (Index j = 0; j < a.cols(); ++j) {
      for (Index i = 0; i < j; ++i) a(i, j) = a(j, i) = (a(i, j) + a(j, i)) / 2.0;
    }
    return;
  }
  const Index m = small::padded(a.rows() - small::panel + 1) / 2;
  const Index n = a.rows() - m;
  auto first = a.topLeftCorner(m, m);
  auto second = a.bottomRightCorner(n, n);
  auto upper = a.topRightCorner(m, n);
  auto lower = a.bottomLeftCorner(n, m);
  invert_symmetric(first);
  multiply_add(lower, 1, transposed(upper), first, 0);
  multiply_add(second, -1, lower, upper, 1, Part::upper);
  fill_lower(second, Op::transpose);
  invert_symmetric(second);
  multiply_add(upper, -1, transposed(lower), second, 0);
  multiply_add(first, -1, upper, lower, 1, Part::upper);
  fill_lower(first, Op::transpose);
  assign(lower, transposed(upper));
}

/// Overwrites a Schur complement of a − iσI, which is still without its shift, by its inverse.
template <class S>
void invert_shifted(Matrix<Complex>& schur, double sigma) {
  schur.diagonal().array() -= Complex(0, sigma);
  if constexpr (is_complex<S>) {
    invert<Complex>(schur);
  } else {
    invert_symmetric(schur);
  }
}

}  // namespace detail

/// The factorisation of a − iσI.
template <class S>
Ldl<S, Pivots::shifted> factor_shifted(const Chain<S>& a, double sigma) {
  return {a, [&](Matrix<Complex>& schur) { detail::invert_shifted<S>(schur, sigma); }};
}

/// weight · (G + Gᴴ) / 2 for G = (a − iσI)⁻¹, which has the ranks of `a`.
///
/// Opening a link eliminates it, with the pivot D and the multipliers y. Let b be the product
/// zᐟ G z with the basis z that couples the earlier links to it. Finishing the link gives
///     W = [D⁻¹ + yᐟ b y, −yᐟ b; −b y, b],    [r; s] = W [left; pass],
/// and the next b as [left; pass]ᴴ [r; s]. The first block of W is Gᵢᵢ, and above the diagonal
///     Gᵢⱼ = −rᵢ pᵢ₊₁ ⋯ pⱼ₋₁ yⱼ,    with  p = pass − y · left.
///
/// For a real matrix, the term's basis has the two parts of each complex vector in turn. For a
/// complex one, it has the basis of G and then that of Gᴴ.
template <class S>
class Resolvent final : public Term<S> {
 public:
  /// Each link of `a` must last until this term has finished it.
  Resolvent(const Chain<S>& a, double sigma, double weight)
      : a_(a), sigma_(sigma), weight_(weight / sides), links_(a.links.size()) {}

  void open(Index i) override {
    const Link<S>& link = a_.links[i];
    Generators& own = links_[i];
    auto [inverse_pivot, y] = elimination_.next(
        link.diagonal, link.right, adjoint(link.pass), link.left,
        [&](Matrix<Complex>& schur) { detail::invert_shifted<S>(schur, sigma_); });
    own.g = std::move(inverse_pivot[0]);
    for (int s = 0; s < sides; ++s) {
      own.p[s] = link.pass.template cast<Complex>();
      multiply_add(own.p[s], -1, y[s], link.left);
    }
    own.y = std::move(y);
  }

  Index in(Index i) const override { return 2 * links_[i].p[0].rows(); }
  Index out(Index i) const override { return 2 * links_[i].p[0].cols(); }

  void gather(Index i, const ConstView<S>& behind, const ConstView<S>& x,
              View<S> before) const override {
    for (int s = 0; s < sides; ++s) {
      multiply_add(side_of(before, s), 1, links_[i].y[s], x, 0);
      multiply_add(side_of(before, s), 1, links_[i].p[s], side_of(behind, s));
    }
  }

  void finish(Index i) override {
    const Link<S>& link = a_.links[i];
    Generators& own = links_[i];
    const Index m = link.rows();
    const Index k = link.in();
    own.left.resize(sides * link.out(), m);
    if (i == 0) w_.resize(m + k, m + k).setZero();
    Strided<Complex> w = *w_;
    auto below = w.bottomLeftCorner(k, m);
    auto above = w.topRightCorner(m, k);
    multiply_add(below, -1, w.bottomRightCorner(k, k), own.y[0], 0);
    if constexpr (sides == 1) {
      assign(above, transposed(below));
    } else {
      multiply_add(above, -1, adjoint(own.y[1]), w.bottomRightCorner(k, k), 0);
    }
    multiply_add(own.g, -1, above, own.y[0], 1, Steps::needed);
    assign(w.topLeftCorner(m, m), own.g);
    Steps::complete(w.topLeftCorner(m, m));

    Strided<S> basis = basis_.resize(m + k, link.out());
    assign(basis.topRows(m), link.left);
    assign(basis.bottomRows(k), link.pass);
    const Strided<Complex> image = image_.product(w, basis);
    assign(own.left.topRows(link.out()), adjoint(image.topRows(m)), -weight_);
    if constexpr (sides == 2) {
      multiply_add(own.left.bottomRows(link.out()), -weight_, adjoint(basis), w.leftCols(m), 0);
    }
    if (i + 1 == length(links_)) return;
    const Index size = a_.links[i + 1].rows() + link.out();
    auto b = w_.resize(size, size).bottomRightCorner(link.out(), link.out());
    Steps::congruence(b, basis, image);
    Steps::complete(b);
  }

  void spread(Index i, const ConstView<S>& before, View<S> behind, View<S> column) override {
    const Generators own = std::move(links_[i]);
    const Index seen = before.cols();
    const Index m = own.g.rows();
    for (int s = 0; s < sides; ++s) {
      multiply_add(side_of(behind, s).leftCols(seen), 1, adjoint(own.p[s]), side_of(before, s), 0);
    }
    if constexpr (sides == 1) {
      assign(behind.rightCols(m), as_real(operand(own.left)));
      multiply_add(column.topRows(seen), 1, adjoint(before), as_real(operand(own.y[0])));
      for (Index j = 0; j < m; ++j) {
        column.col(j).segment(seen, j + 1) += weight_ * own.g.col(j).head(j + 1).real();
      }
    } else {
      assign(behind.rightCols(m), own.left);
      for (int s = 0; s < sides; ++s) {
        multiply_add(column.topRows(seen), 1, adjoint(side_of(before, s)), own.y[s]);
      }
      column.bottomRows(m) += weight_ * (own.g + own.g.adjoint());
    }
  }

 private:
  using Steps = Elimination<S, Pivots::shifted>;
  static constexpr int sides = Steps::sides;

  struct Generators {
    Matrix<Complex> g;  ///< D⁻¹, and then Gᵢᵢ
    std::array<Matrix<Complex>, sides> y;
    std::array<Matrix<Complex>, sides> p;
    Matrix<Complex> left;  ///< −weight · rᴴ for each side
  };

  /// Vectors in the term's basis as complex ones in that of one side. A real stride must be even.
  template <class Dense>
  static Strided<Complex> side_of(const Dense& x, int side) {
    const Index rows = x.rows() / 2;
    return {reinterpret_cast<Complex*>(const_cast<S*>(x.data())) + (x.size() > 0 ? side * rows : 0),
            rows, x.cols(), Eigen::OuterStride<>(x.outerStride() * sides / 2)};
  }

  const Chain<S>& a_;
  double sigma_;
  double weight_;
  std::vector<Generators> links_;
  Steps elimination_;
  Scratch<Complex> w_;
  Scratch<S> basis_;
  Scratch<Complex> image_;
};

/// Terms that add up to f(a), in O(k² n) for each pole. A − iσI has a definite imaginary part, so
/// it needs no pivoting across links, and its condition number is not squared.
template <class S>
Terms<S> terms_of(const OddRational& f, Chain<S> a) {
  Terms<S> all{a.link_rows()};
  auto linear = std::make_unique<StoredTerm<S>>(std::move(a), f.slope);
  for (Index j = 0; j < f.size(); ++j) {
    all.terms.push_back(std::make_unique<Resolvent<S>>(linear->chain(), f.poles(j), f.weights(j)));
  }
  all.terms.push_back(std::move(linear));
  return all;
}

/// f(a), with an error of about `threshold` at each cut.
template <class S>
Chain<S> evaluate(const OddRational& f, Chain<S> a, double threshold) {
  const Index rank = a.rank();
  return sum(terms_of(f, std::move(a)), threshold, rank * 4 / 3);
}

}  // namespace hsdc
