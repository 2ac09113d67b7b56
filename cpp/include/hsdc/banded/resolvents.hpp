// Entries of the resolvents Gⱼ = (A − iσⱼI)⁻¹ of a real symmetric band, for many poles at once.
#pragma once

#include <algorithm>

#include "hsdc/banded/band.hpp"
#include "hsdc/core/tasks.hpp"

namespace hsdc {

/// Factors A − iσⱼI as L D Lᵀ from the top and from the bottom. These give, for i < j,
///     G(i, j) = −Σₖ L(i + k, i) G(i + k, j) = −Σₖ G(i, j − k) U(j − k, j),    k = 1, ..., b,
/// so every entry follows from those near the diagonal. All arrays run over the poles first, which
/// vectorises the recurrences. Indices beyond the matrix read as zero.
class BandResolvents {
 public:
  /// Each column holds one quantity for all poles.
  using Table = Eigen::Array<Complex, Eigen::Dynamic, Eigen::Dynamic>;

  BandResolvents(const Band<double>& a, const RealVector& poles)
      : n_(a.size()), b_(a.bandwidth()), count_(poles.size()) {
    parallel(
        [&] {
          down_ = factor([&](Index i, Index j) { return a(i, j); }, poles);
          invert_within_band();
        },
        [&] { up_ = factor([&](Index i, Index j) { return a(n_ - 1 - i, n_ - 1 - j); }, poles); });
  }

  /// The real matrix Σⱼ wⱼ Re Gⱼ on `count` rows and columns from `first`; its upper triangle only.
  Matrix<double> diagonal_block(Index first, Index count, const RealVector& weights) const {
    Matrix<double> block(count, count);
    Table column(count_, count + b_);
    for (Index j = 0; j < count; ++j) {
      for (Index i = j; i >= 0; --i) {
        if (j - i <= b_) {
          column.col(i) = near(first + i, first + j) * weights.array();
        } else {
          recur(column, i, i + 1, 1, 1, down_, first + i);
        }
        block(i, j) = column.col(i).real().sum();
      }
    }
    return block;
  }

  /// Factors of the block G(cut − rows : cut, cut : cut + cols) = leftᵀ right, of rank b for each
  /// pole. Both have b · poles rows. This one is `left`.
  Matrix<Complex> left_factor(Index cut, Index rows) const {
    Table x = Table::Zero(count_, (rows + b_) * b_);
    for (Index r = 0; r < b_; ++r) x.col((rows + r) * b_ + r).setOnes();
    for (Index i = rows - 1; i >= 0; --i) {
      for (Index r = 0; r < b_; ++r) {
        recur(x, i * b_ + r, (i + 1) * b_ + r, b_, 1, down_, cut - rows + i);
      }
    }
    return Eigen::Map<const Matrix<Complex>>(x.data(), count_ * b_, rows);
  }

  /// `right`, the rows cut, ..., cut + b − 1 of G, times the poles' weights.
  Matrix<Complex> right_factor(Index cut, Index cols, const RealVector& weights) const {
    Table x = Table::Zero(count_, cols * b_);
    for (Index j = 0; j < cols; ++j) {
      for (Index r = 0; r < b_ && cut + r < n_; ++r) {
        if (j < b_) {
          x.col(j * b_ + r) = near(cut + r, cut + j) * weights.array();
        } else {
          recur(x, j * b_ + r, (j - 1) * b_ + r, b_, -1, up_, n_ - 1 - cut - j);
        }
      }
    }
    return Eigen::Map<const Matrix<Complex>>(x.data(), count_ * b_, cols);
  }

 private:
  /// Column of a table for entry (j + k, j) of a band.
  Index at(Index k, Index j) const { return j * (b_ + 1) + k; }

  Table::ConstColXpr near(Index i, Index j) const {
    return near_.col(at(std::abs(i - j), std::min(i, j)));
  }

  /// x[target] = −Σₖ L(row + k, row) · x[source + (k − 1) · direction · stride]
  void recur(Table& x, Index target, Index source, Index stride, Index direction, const Table& l,
             Index row) const {
    auto result = x.col(target);
    result.setZero();
    for (Index k = 1; k <= b_; ++k) {
      result -= l.col(at(k, row)) * x.col(source + (k - 1) * direction * stride);
    }
    if (target % checkpoint_columns == 0) checkpoint();
  }

  /// L D Lᵀ without pivoting, with D⁻¹ in place of the unit diagonal of L.
  template <class Entry>
  Table factor(const Entry& entry, const RealVector& poles) const {
    Table l(count_, at(0, n_));
    for (Index j = 0; j < n_; ++j) {
      for (Index k = 0; k <= b_; ++k) l.col(at(k, j)).setConstant(entry(j + k, j));
      l.col(at(0, j)).imag() = -poles.array();
    }
    Table multiplier(count_, 1);
    for (Index j = 0; j < n_; ++j) {
      if (j % checkpoint_rows == 0) checkpoint();
      auto pivot = l.col(at(0, j));
      pivot = pivot.conjugate() / pivot.abs2();
      const Index reach = std::min(b_, n_ - 1 - j);
      for (Index k = 1; k <= reach; ++k) {
        multiplier = l.col(at(k, j)) * pivot;
        for (Index i = k; i <= reach; ++i) {
          l.col(at(i - k, j + k)) -= l.col(at(i, j)) * multiplier.col(0);
        }
        l.col(at(k, j)) = multiplier;
      }
    }
    return l;
  }

  /// Takahashi's recurrence for the entries of G within the band.
  void invert_within_band() {
    near_ = Table::Zero(count_, at(0, n_));
    for (Index i = n_ - 1; i >= 0; --i) {
      if (i % checkpoint_rows == 0) checkpoint();
      const Index reach = std::min(b_, n_ - 1 - i);
      near_.col(at(0, i)) = down_.col(at(0, i));
      for (Index j = reach; j >= 0; --j) {
        for (Index k = 1; k <= reach; ++k) {
          near_.col(at(j, i)) -= down_.col(at(k, i)) * near(i + k, i + j);
        }
      }
    }
  }

  static constexpr Index checkpoint_rows = 64;
  static constexpr Index checkpoint_columns = 4096;

  Index n_;
  Index b_;
  Index count_;
  Table down_;
  Table up_;  ///< the factors of the matrix with its rows and columns reversed
  Table near_;
};

}  // namespace hsdc
