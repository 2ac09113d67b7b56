// Rotated selection: bases of both invariant subspaces that never miss a column.
#pragma once

#include "hsdc/chain/ldl.hpp"
#include "hsdc/dense/krylov.hpp"
#include "hsdc/dense/symmetric.hpp"

namespace hsdc::sdc {

/// What one link adds to Q: the rotation w of its rows, and then the reflection I − v vᴴ with
///     v = [diag(head); Z tail],    vᴴ v = 2 I.
/// Z is an orthonormal basis on the later rows. The link before has [right; Z passᴴ] for it.
template <class S>
struct Reflector {
  Matrix<S> w;
  RealVector head;
  Matrix<S> tail;   ///< out × rows
  Matrix<S> pass;   ///< in × out
  Matrix<S> right;  ///< rows × in, after the rotation
  Index upper = 0;  ///< The first columns, so many, belong to Q₊, and the others to Q₋.

  Index rows() const { return w.rows(); }
  Index lower() const { return rows() - upper; }
  Index in() const { return pass.rows(); }
  Index out() const { return pass.cols(); }

  /// vᴴ [x; Z z]
  Matrix<S> along(const ConstView<S>& x, const ConstView<S>& z) const {
    Matrix<S> h = head.asDiagonal() * x;
    multiply_add(h, 1, adjoint(tail), z);
    return h;
  }

  /// [x; Z z] −= v h
  void subtract(const Matrix<S>& h, View<S> x, View<S> z) const {
    x -= head.asDiagonal() * h;
    multiply_add(z, -1, tail, h);
  }
};

/// Q = [Q₋ Q₊] as the product of one reflector for each link: O(k n) to store and to apply.
template <class S>
struct RotatedBasis {
  std::vector<Reflector<S>> links;

  Index lower_size() const {
    Index size = 0;
    for (const Reflector<S>& link : links) size += link.lower();
    return size;
  }

  Matrix<S> apply(const ConstView<S>& x) const {
    return by_columns(x, &RotatedBasis::reflect_back);
  }
  Matrix<S> apply_adjoint(const ConstView<S>& y) const {
    return by_columns(y, &RotatedBasis::reflect);
  }

  Index bytes() const {
    Index total = 0;
    for (const Reflector<S>& link : links) {
      total += bytes_of(link.w) + bytes_of(link.head) + bytes_of(link.tail) + bytes_of(link.pass) +
               bytes_of(link.right);
    }
    return total;
  }

 private:
  template <class Sweeps>
  Matrix<S> by_columns(const ConstView<S>& x, Sweeps sweeps) const {
    constexpr Index most = 64;
    constexpr Index fewest_to_share = 16;
    Matrix<S> y(x.rows(), x.cols());
    const Index parts = x.cols() < fewest_to_share ? 1 : 2 * (x.cols() / (2 * most + 1) + 1);
    parallel_for(0, parts, [&](Index i) {
      const Index first = i * x.cols() / parts;
      const Index count = (i + 1) * x.cols() / parts - first;
      (this->*sweeps)(x.middleCols(first, count), y.middleCols(first, count));
    });
    return y;
  }

  /// x ← Qᴴ y. While the sweep from the left is at a link, the later rows are y + Z · change.
  void reflect(const ConstView<S>& y, View<S> x) const {
    std::vector<Matrix<S>> rotated(links.size());
    std::vector<Matrix<S>> behind(links.size());  // Zᴴ y
    Matrix<S> state(0, y.cols());
    for (Index i = length(links) - 1, end = y.rows(); i >= 0; end -= links[i--].rows()) {
      checkpoint();
      const Reflector<S>& link = links[i];
      rotated[i] = product(adjoint(link.w), y.middleRows(end - link.rows(), link.rows()));
      behind[i] = std::move(state);
      state = product(link.pass, behind[i]);
      multiply_add(state, 1, adjoint(link.right), rotated[i]);
    }
    Matrix<S> change(0, y.cols());
    for (Index i = 0, lower = 0, upper = lower_size(); i < length(links); ++i) {
      checkpoint();
      const Reflector<S>& link = links[i];
      Matrix<S>& rows = rotated[i];
      multiply_add(rows, 1, link.right, change);
      change = product(adjoint(link.pass), change);
      link.subtract(link.along(rows, behind[i] += change), rows, change);
      x.middleRows(std::exchange(upper, upper + link.upper), link.upper) = rows.topRows(link.upper);
      x.middleRows(std::exchange(lower, lower + link.lower()), link.lower()) =
          rows.bottomRows(link.lower());
    }
  }

  /// y ← Q x. Each reflection changes the later rows along Z, which a second sweep hands on to
  /// them.
  void reflect_back(const ConstView<S>& x, View<S> y) const {
    std::vector<Matrix<S>> rotated(links.size());
    std::vector<Matrix<S>> changes(links.size());
    Matrix<S> state(0, x.cols());  // Zᴴ y
    for (Index i = length(links) - 1, lower = lower_size(), upper = x.rows(); i >= 0; --i) {
      checkpoint();
      const Reflector<S>& link = links[i];
      Matrix<S>& rows = rotated[i];
      rows.resize(link.rows(), x.cols());
      rows.topRows(link.upper) = x.middleRows(upper -= link.upper, link.upper);
      rows.bottomRows(link.lower()) = x.middleRows(lower -= link.lower(), link.lower());
      changes[i].setZero(link.out(), x.cols());
      link.subtract(link.along(rows, state), rows, changes[i]);
      state = product(link.pass, state += changes[i]);
      multiply_add(state, 1, adjoint(link.right), rows);
    }
    for (Index i = 0, first = 0; i < length(links); first += links[i++].rows()) {
      checkpoint();
      const Reflector<S>& link = links[i];
      if (i > 0) {
        multiply_add(rotated[i], 1, link.right, changes[i - 1]);
        multiply_add(changes[i], 1, adjoint(link.pass), changes[i - 1]);
      }
      multiply_add(y.middleRows(first, link.rows()), 1, link.w, rotated[i], 0);
    }
  }
};

template <class S>
struct Selection {
  RotatedBasis<S> basis;
  double condition;  ///< about κ₂ of the selected columns of Π and of I − Π
};

/// Eliminates through Π from left to right. A link's Schur complement W diag(s) Wᴴ has its s in
/// [0, 1]. Columns with s above a cut near ½ go to the lower side with the pivot s, the others to
/// the upper side with the pivot s − 1. What remains is again an orthogonal projector, so the
/// counts come out exactly, and no pivot is small. It is also what the reflector that takes those
/// columns to unit vectors leaves of Π, so the elimination yields Q.
///
/// Errors in Π grow with the condition number of the columns, which is large if their count leads
/// or trails the trace of Π over a long stretch. A fixed or periodic cut allows that when the
/// states per link resonate with it. So the cut follows the recent lead, and steers it back to
/// zero.
///
/// The projector must have orthonormal columns in each [right; passᴴ], as `sum` leaves them.
template <class S>
Selection<S> rotated_selection(const Chain<S>& projector, Random& random) {
  constexpr double gain = 0.3;
  constexpr double memory = 0.6;
  constexpr double smallest_pivot = 0.1;
  RotatedBasis<S> basis;
  double lead = 0;
  double cut = 0.5;
  const Ldl<S> sweep(projector, [&](Matrix<S>& schur) {
    auto [s, w] = normwise_eigh(std::move(schur));
    const Index upper = (s.array() <= cut).count();
    s.head(upper).array() -= 1;
    lead += static_cast<double>(s.size() - upper) -
            projector.links[basis.links.size()].diagonal.real().trace();
    cut = std::clamp(0.5 + memory * (cut - 0.5) + gain * lead, smallest_pivot, 1 - smallest_pivot);
    const Matrix<S> weighted = w * s.cwiseInverse().asDiagonal();
    schur = Matrix<S>(w.rows(), w.rows());
    multiply_add(schur, 1, weighted, adjoint(w), 0, Part::upper);
    fill_lower(schur);
    basis.links.push_back({std::move(w), s.cwiseAbs().cwiseSqrt(), {}, {}, {}, upper});
  });
  double condition = 0;
  const auto finish = [&](Index i) {
    Reflector<S>& link = basis.links[i];
    const RealVector cosines = link.head;
    link.head = (1 + cosines.array()).sqrt();
    link.tail = product(sweep.stage(i).multipliers[0], link.w);
    link.tail *= cosines.cwiseQuotient(link.head).asDiagonal();
    link.pass = projector.links[i].pass;
    link.right = product(adjoint(link.w), projector.links[i].right);
  };
  // The factored matrix has the selected columns of Π and of Π − I, so its norm is about 1.
  const auto solve = [&](const Matrix<S>& x) -> Matrix<S> {
    return sweep.solve(x.adjoint()).adjoint();
  };
  parallel([&] { parallel_for(0, length(basis.links), finish); },
           [&] { condition = ritz_range<S>(projector.size(), solve, 5, random).magnitude(); });
  return {std::move(basis), condition};
}

}  // namespace hsdc::sdc
