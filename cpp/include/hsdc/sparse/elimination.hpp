// The partial LDLᴴ factorisation of one dense front, with threshold pivoting (Duff and Reid).
#pragma once

#include "hsdc/dense/products.hpp"
#include "hsdc/sparse/matrix.hpp"

namespace hsdc::sparse {

/// How many eigenvalues are negative, and how many pivots were exactly zero or not finite.
struct Inertia {
  Index negative = 0;
  Index zero = 0;
};

/// A 2×2 block of D or of its inverse, in rows `at` and `at` + 1, is known by its lower entry.
template <class S>
struct Couple {
  Index at;
  S below;
};

/// Eliminates as many of the first `summed` rows of a Hermitian matrix as is stable.
///
/// Only the lower triangle counts. On return the first `done()` columns hold L, with D on their
/// diagonal, and the others hold the Schur complement. A pivot is taken if, once row and column i
/// are multiplied by `weights[i]`, no entry of L exceeds 1 / `threshold`.
template <class S>
class Elimination {
 public:
  Elimination(const Eigen::Map<Matrix<S>>& a, Index summed, RealVector weights, double threshold)
      : a_(a), weights_(std::move(weights)), threshold_(threshold), order_(summed) {
    std::iota(order_.begin(), order_.end(), 0);
    inverse_.reserve(summed);
    // A pivot that fails within its panel may pass later, or with a partner from another panel.
    for (Index before = -1; summed - done_ > panel && done_ > before;) {
      before = done_;
      eliminate(summed);
      if (done_ == summed) break;
      pair_up(summed);
      if (before == 0 && done_ == 0) eliminate(summed);
    }
    eliminate_one_by_one(summed);
    update(0, summed, a_.cols());
  }

  Index done() const { return done_; }
  const Inertia& inertia() const { return inertia_; }

  /// The former position of each of the summed rows.
  const Rows& order() const { return order_; }

  /// The diagonal of D⁻¹, and the rest of it.
  const std::vector<double>& inverse() const { return inverse_; }
  const std::vector<Couple<S>>& inverse_couples() const { return inverse_couples_; }

 private:
  /// Up to so many columns are updated after each pivot. The rest waits for a matrix product.
  static constexpr Index panel = 8;

  static S conj(S value) { return Eigen::numext::conj(value); }

  auto from_row(Index row, Index col) { return a_.col(col).tail(a_.rows() - row); }

  /// Takes pivots from the columns up to `end`, which are up to date before and after.
  void eliminate(Index end) {
    const Index begin = done_;
    if (end - begin <= panel) return eliminate_one_by_one(end);
    const Index middle = begin + (end - begin + panel) / (2 * panel) * panel;
    eliminate(middle);
    update(begin, middle, end);
    const Index failed = middle - done_;
    for (Index k = 0; k < std::min(failed, end - middle); ++k) exchange(done_ + k, end - 1 - k);
    const Index second = done_;
    eliminate(end - failed);
    update(second, end - failed, end);
  }

  void eliminate_one_by_one(Index end) {
    for (Index j = done_, failures = 0; failures < end - done_;) {
      failures = try_pivot(j, end) ? 0 : failures + 1;
      j = j + 1 < end ? std::max(j + 1, done_) : done_;
    }
  }

  /// Puts next to each remaining row the one that it couples to most.
  void pair_up(Index end) {
    for (Index j = done_; j + 2 < end; j += 2) exchange(j + 1, partner(j, j + 1, end));
  }

  double weighed(Index i, Index j) const {
    return magnitude(i > j ? a_(i, j) : a_(j, i)) * weights_(i);
  }

  /// Among first ≤ i < end, the other row with the largest entry in column j; j if there is none.
  Index partner(Index j, Index first, Index end) const {
    Index best = j;
    for (Index i = first; i < end; ++i) {
      if (i != j && (best == j || weighed(i, j) > weighed(best, j))) best = i;
    }
    return best;
  }

  /// The largest weighted entry of column j, outside rows j and `skipped`.
  double largest(Index j, Index skipped, Index end) const {
    double most = 0;
    for (Index i = done_; i < end; ++i) {
      if (i != j && i != skipped) most = std::max(most, weighed(i, j));
    }
    if (const Index rest = a_.rows() - end; rest > 0) {
      const auto column = a_.col(j).tail(rest).array();
      if constexpr (is_complex<S>) {
        const auto parts = column.real().abs().max(column.imag().abs());
        most = std::max(most, (parts * weights_.tail(rest).array()).maxCoeff());
      } else {
        most = std::max(most, (column.abs() * weights_.tail(rest).array()).maxCoeff());
      }
    }
    return most * weights_(j);
  }

  double diagonal(Index j) const { return std::real(a_(j, j)) * weights_(j) * weights_(j); }

  bool try_pivot(Index j, Index end) {
    if (a_.rows() > 1000) checkpoint();
    const double own = std::abs(diagonal(j));
    const double others = largest(j, j, end);
    if (own >= threshold_ * others && (own > 0 || others == 0)) {
      exchange(done_, j);
      take_single(end);
      return true;
    }
    const Index t = partner(j, done_, end);
    if (t == j) return false;
    // The pivot is b [p 1; 1 q]. With |p q| ≤ ½ its determinant is negative, and does not cancel.
    const double b = std::abs(t > j ? a_(t, j) : a_(j, t)) * weights_(t) * weights_(j);
    const double p = diagonal(j) / b;
    const double q = diagonal(t) / b;
    const bool is_dominant = b > 0 && std::abs(p * q) <= 0.5;  // and not for NaN
    if (!is_dominant) return false;
    const double in_j = largest(j, t, end);
    const double in_t = largest(t, j, end);
    const double growth = std::max(std::abs(q) * in_j + in_t, in_j + std::abs(p) * in_t);
    if (!(threshold_ * growth <= b * (1 - p * q))) return false;
    exchange(done_, std::min(j, t));
    exchange(done_ + 1, std::max(j, t));
    take_couple(end);
    return true;
  }

  void take_single(Index end) {
    const Index k = done_++;
    const double d = std::real(a_(k, k));
    const bool is_regular = std::isfinite(d) && std::isfinite(1 / d);
    const double inverse = inverse_.emplace_back(is_regular ? 1 / d : 0);
    inertia_.zero += is_regular ? 0 : 1;
    inertia_.negative += inverse < 0 ? 1 : 0;
    for (Index c = done_; c < end; ++c)
      from_row(c, c) -= (conj(a_(c, k)) * inverse) * from_row(c, k);
    from_row(done_, k) *= inverse;
  }

  void take_couple(Index end) {
    const Index k = std::exchange(done_, done_ + 2);
    const S b = std::exchange(a_(k + 1, k), S{0});
    const double size = std::abs(b);
    const double p = std::real(a_(k, k)) / size;
    const double q = std::real(a_(k + 1, k + 1)) / size;
    const double scale = 1 / ((p * q - 1) * size);
    const double first = inverse_.emplace_back(q * scale);
    const double second = inverse_.emplace_back(p * scale);
    const S below = -b / size * scale;
    couples_.push_back({k, b});
    inverse_couples_.push_back({k, below});
    ++inertia_.negative;
    const auto multipliers = [&](Index i) {
      return std::pair(a_(i, k) * first + a_(i, k + 1) * below,
                       a_(i, k) * conj(below) + a_(i, k + 1) * second);
    };
    for (Index c = done_; c < end; ++c) {
      const auto [l, m] = multipliers(c);
      from_row(c, c) -= conj(l) * from_row(c, k) + conj(m) * from_row(c, k + 1);
    }
    for (Index i = done_; i < a_.rows(); ++i) std::tie(a_(i, k), a_(i, k + 1)) = multipliers(i);
  }

  /// Of rows and columns i ≤ j.
  void exchange(Index i, Index j) {
    if (i == j) return;
    a_.row(i).head(i).swap(a_.row(j).head(i));
    std::swap(a_(i, i), a_(j, j));
    for (Index k = i + 1; k < j; ++k) a_(j, k) = conj(std::exchange(a_(k, i), conj(a_(j, k))));
    a_(j, i) = conj(a_(j, i));
    from_row(j + 1, i).swap(from_row(j + 1, j));
    std::swap(weights_(i), weights_(j));
    std::swap(order_[i], order_[j]);
  }

  /// Subtracts L D Lᴴ, for the pivots from `pivot` on, from the columns first ≤ j < end.
  void update(Index pivot, Index first, Index end) {
    const Index depth = done_ - pivot;
    if (depth == 0 || first == end) return;
    // Narrow strips waste less above the diagonal, and wide ones copy L less often.
    const Index height = a_.rows() - first;
    const Index width = std::clamp<Index>(height / 48 * 8, 24, 192);
    const auto strip = [&](Index s) {
      const Index col = first + s * width;
      const Index cols = std::min(width, end - col);
      const auto l = a_.block(col, pivot, a_.rows() - col, depth);
      Matrix<S> ld = l.topRows(cols) * a_.diagonal().segment(pivot, depth).real().asDiagonal();
      for (auto c = couples_.rbegin(); c != couples_.rend() && c->at >= pivot; ++c) {
        const Index k = c->at - pivot;
        ld.col(k) += l.col(k + 1).head(cols) * c->below;
        ld.col(k + 1) += l.col(k).head(cols) * conj(c->below);
      }
      multiply_add(a_.block(col, col, l.rows(), cols), -1, l, adjoint(ld));
    };
    const Index strips = (end - first + width - 1) / width;
    if (height * (end - first) * depth > 4'000'000) return parallel_for(0, strips, strip);
    for (Index s = 0; s < strips; ++s) strip(s);
  }

  Eigen::Map<Matrix<S>> a_;
  RealVector weights_;
  double threshold_;
  Index done_ = 0;
  Rows order_;
  Inertia inertia_;
  std::vector<double> inverse_;
  std::vector<Couple<S>> couples_;
  std::vector<Couple<S>> inverse_couples_;
};

}  // namespace hsdc::sparse
