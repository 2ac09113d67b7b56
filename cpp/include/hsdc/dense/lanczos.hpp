// Block Lanczos with full reorthogonalisation and thick restarts, over any operator.
#pragma once

#include <cmath>
#include <span>

#include "hsdc/core/random.hpp"
#include "hsdc/dense/factor.hpp"
#include "hsdc/dense/rows.hpp"

namespace hsdc {

/// The operator Op = F M, which is self-adjoint in the inner product of M. For the eigenvalues next
/// to σ, F is (K − σM)⁻¹.
template <class S>
struct KrylovOperator {
  Index size = 0;
  BlockMap<S> apply{};  ///< F, which is Hermitian
  BlockMap<S> mass{};   ///< M, which is semidefinite; none for the identity
  Index rank = size;    ///< of M
  Indices massless{};   ///< Rows in which M is zero. The basis is kept zero there.
};

/// The eigenpairs of the operator's projection, ascending, and the norms of their residuals.
template <class S>
struct Ritz {
  RealVector values;
  Matrix<S> coefficients;
  RealVector residuals;
};

/// The factorisation Op V = V H + Q B, where [locked, V, Q] is orthonormal in M.
///
/// A block finds as many copies of an eigenvalue as it has columns, and a product or solve with it
/// reads the matrix once for all of them.
template <class S>
class Lanczos {
 public:
  /// V has room for `capacity` columns, and starts empty. Q spans `start`, less its part in
  /// `locked`. The basis lives in `lent` if that is large enough, which saves fresh pages. It
  /// starts with a copy of `locked`, which may be there already.
  Lanczos(KrylovOperator<S> op, ConstView<S> locked, ConstView<S> start, Index capacity,
          std::span<S> lent = {})
      : op_(std::move(op)),
        locked_(locked.cols()),
        room_(op_.rank - locked_),
        width_(std::min(start.cols(), room_)),
        capacity_(std::min(std::max(capacity, width_), room_)),
        basis_(lent.data()),
        h_(Matrix<S>::Zero(capacity_ + width_, capacity_ + width_)),
        q_(op_.size, width_),
        w_(op_.size, width_),
        mq_(op_.size, op_.mass ? width_ : 0),
        mw_(op_.size, op_.mass ? width_ : 0) {
    require(width_ > 0, "Lanczos needs a start vector, and room for it beside the locked ones");
    require(start.rows() == op_.size && (locked_ == 0 || locked.rows() == op_.size),
            "the vectors have the wrong number of rows");
    if (const Index entries = op_.size * (locked_ + capacity_ + width_); length(lent) < entries) {
      memory_ = Buffer<S>::uninitialised(entries);
      basis_ = memory_.data();
    }
    if (locked_ > 0 && locked.data() != basis_) rowwise::copy(columns(-locked_, locked_), locked);
    rowwise::copy(w_(width_), start.leftCols(width_));
    orthonormalise(width_);
  }

  Index size() const { return size_; }

  /// The columns of Q. None are left once V spans all that there is.
  Index width() const { return width_; }

  bool can_expand() const { return width_ > 0 && size_ + width_ <= capacity_; }

  /// Replaces the start by its image, which lacks the directions that Op nearly annihilates.
  void smooth_start() {
    apply();
    orthonormalise(width_);
  }

  /// Appends Q to V, and finds the next Q.
  void expand() {
    if (!can_expand()) throw std::logic_error("the Lanczos basis is full");
    checkpoint();
    const Index first = size_;
    const Index width = width_;
    apply();
    const Matrix<S> alpha = rowwise::overlaps<S>(op_.mass ? mq_(width) : q_(width), w_(width));
    h_.block(first, first, width, width) = (alpha + alpha.adjoint()) / 2;
    size_ += width;
    const Index known = size_ - coupled_;
    rowwise::combine<S>(w_(width), -1, columns(coupled_, known),
                        h_.block(coupled_, first, known, width), false);
    const Matrix<S> beta = orthonormalise(std::min(width, room_ - size_));
    couple(first, beta);
  }

  Ritz<S> ritz() const {
    auto [values, coefficients] = eigh<S>(h_.topLeftCorner(size_, size_));
    const RealVector residuals = product(coupling_in_unit(), coefficients).colwise().norm();
    return {values / unit_, std::move(coefficients), residuals / unit_};
  }

  /// H on top of B.
  Matrix<S> projection() const { return h_.topLeftCorner(size_ + width_, size_) / unit_; }

  /// [V, Q] c, or V c if `c` has no rows for Q. The `vectors` may overwrite the basis, at its end.
  void combine(ConstView<S> c, View<S> vectors) const {
    require(c.rows() == size_ || c.rows() == size_ + width_, "the coefficients do not fit");
    require(vectors.rows() == op_.size && vectors.cols() == c.cols(), "the vectors do not fit");
    parallel_runs(op_.size, rowwise::shortest_run(c.size()), [&](Index, Index first, Index end) {
      Matrix<S> piece(std::min(end - first, rows_at_once), c.cols());
      for (; first < end; first += rows_at_once) {
        const Index count = std::min(rows_at_once, end - first);
        multiply_add(piece.topRows(count), 1, columns(0, c.rows()).middleRows(first, count), c, 0);
        vectors.middleRows(first, count) = piece.topRows(count);
      }
    });
  }

  /// V ← V c for orthonormal columns `c` that span an invariant subspace of H (Wu and Simon).
  void shrink(ConstView<S> c) {
    require(c.rows() == size_ && c.cols() <= size_, "the coefficients do not fit");
    const Index kept = c.cols();
    const Matrix<S> h = product(adjoint(c), product(h_.topLeftCorner(size_, size_), c));
    const Matrix<S> beta = product(coupling_in_unit(), c);
    auto vectors = columns(0, kept);
    combine(c, vectors);
    size_ = kept;
    rowwise::copy(columns(size_, width_), q_(width_));
    h_.setZero();
    h_.topLeftCorner(kept, kept) = (h + h.adjoint()) / 2;
    couple(0, beta);
  }

  /// The largest squared length in Q. It grows as errors collect where M cannot see them.
  double longest() const {
    return width_ > 0 ? columns(size_, width_).colwise().squaredNorm().maxCoeff() : 0;
  }

 private:
  /// A pass of Gram–Schmidt that keeps this share of every squared length needs no other.
  static constexpr double enough_kept = 0.02;
  static constexpr int most_passes = 12;
  static constexpr Index rows_at_once = 1024;

  /// Of [V, Q]. The locked ones come before column 0.
  Eigen::Map<Matrix<S>> columns(Index first, Index count) const {
    return {basis_ + (locked_ + first) * op_.size, op_.size, count};
  }

  auto coupling_in_unit() const { return h_.block(size_, 0, width_, size_); }

  /// Q couples to the columns of V from `first` on.
  void couple(Index first, const Matrix<S>& beta) {
    coupled_ = first;
    h_.block(size_, first, beta.rows(), beta.cols()) = beta;
    h_.block(first, size_, beta.cols(), beta.rows()) = beta.adjoint();
  }

  /// W ← Op Q, in a unit that keeps squares from overflowing.
  void apply() {
    RowView<S> w = w_(width_);
    op_.apply(op_.mass ? mq_(width_) : q_(width_), w);
    if (!std::exchange(has_unit_, true)) {
      const double largest = w.cwiseAbs().maxCoeff();
      if (largest > 0 && std::abs(std::log2(largest)) > 100) unit_ = std::exp2(-std::logb(largest));
    }
    if (unit_ != 1) w *= unit_;
  }

  /// M W, which may be W itself.
  RowView<S> weighed(Index width) {
    if (!op_.mass) return w_(width);
    op_.mass(w_(width), mw_(width));
    return mw_(width);
  }

  /// Makes Q of the `next` main directions that are new in W, and returns B with W ≈ Q B. Random
  /// directions stand in for those that W lacks.
  Matrix<S> orthonormalise(Index next) {
    Index width = std::exchange(width_, next);
    Matrix<S> beta = Matrix<S>::Identity(width, width);
    if (next == 0) return beta.topRows(0);
    const auto known = columns(-locked_, locked_ + size_);
    for (int pass = 0; pass < most_passes; ++pass) {
      for (const Index row : op_.massless) w_(width).row(row).setZero();
      const RowMatrix<S> overlaps = rowwise::overlaps<S>(known, weighed(width));
      rowwise::combine<S>(w_(width), -1, known, overlaps, false);
      const Matrix<S> gram = rowwise::overlaps<S>(w_(width), weighed(width));
      if (!gram.allFinite()) break;

      // With L the lengths before the pass, L⁻¹ G L⁻¹ = U Σ² Uᴴ, and Q = W L⁻¹ U Σ⁻¹.
      RealVector lengths =
          (gram.diagonal().cwiseAbs() + overlaps.colwise().squaredNorm().transpose()).cwiseSqrt();
      lengths = (lengths.array() > 0).select(lengths, 1);
      const auto shrunk = lengths.cwiseInverse().eval();
      const auto [all, rotation] = eigh<S>(shrunk.asDiagonal() * gram * shrunk.asDiagonal());
      const auto u = rotation.rightCols(next);
      const double floor = machine_epsilon * std::max(all(width - 1), machine_epsilon);
      const RealVector sigma = all.tail(next).cwiseMax(floor).cwiseSqrt();
      const RowMatrix<S> change = shrunk.asDiagonal() * u * sigma.cwiseInverse().asDiagonal();
      beta = sigma.asDiagonal() * product(adjoint(u), Matrix<S>(lengths.asDiagonal() * beta));
      rowwise::combine<S>(q_(next), 1, w_(width), change, true);
      if (all(width - next) >= enough_kept) {
        if (op_.mass) rowwise::combine<S>(mq_(next), 1, mw_(width), change, true);
        rowwise::copy(columns(size_, next), q_(next));
        return beta;
      }
      std::swap(q_, w_);
      for (Index j = 0; j < next && all(width - next + j) < machine_epsilon * machine_epsilon;
           ++j) {
        w_(next).col(j) = random_.matrix<S>(op_.size, 1);
        beta.row(j).setZero();
      }
      width = next;
    }
    throw NumericalError("the Lanczos vectors cannot be kept finite and orthogonal");
  }

  KrylovOperator<S> op_;
  Index locked_;
  Index room_;  ///< the dimension beside the locked vectors
  Index width_;
  Index capacity_;
  Index size_ = 0;
  Index coupled_ = 0;
  Buffer<S> memory_;
  S* basis_;
  Matrix<S> h_;  ///< [H Bᴴ; B 0], times `unit_`
  RowBlock<S> q_;
  RowBlock<S> w_;
  RowBlock<S> mq_;
  RowBlock<S> mw_;
  double unit_ = 1;
  bool has_unit_ = false;
  Random random_{1};
};

}  // namespace hsdc
