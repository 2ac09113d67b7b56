// Divide-and-conquer on a HODLR matrix, which has no small separators. With its off-diagonal block
// balanced as u vᴴ,  A = diag(A₁ − u uᴴ, A₂ − v vᴴ) + [u; v] [u; v]ᴴ.
#pragma once

#include "hsdc/core/stopwatch.hpp"
#include "hsdc/dense/factor.hpp"
#include "hsdc/dense/qr.hpp"
#include "hsdc/hodlr/matrix.hpp"
#include "hsdc/secular/leaves.hpp"
#include "hsdc/secular/part.hpp"

namespace hsdc::secular::detail {

template <class S>
class Tearing {
 public:
  Tearing(const Hermitian<S>& a, const Settings& settings, double norm)
      : size_(a.size()),
        levels_(view(a).partition().depth() + 1),
        threshold_(norm * std::max(settings.tol / (16 * levels_), 4 * machine_epsilon)),
        tolerance_{settings.tol / (16 * levels_ * static_cast<double>(a.rank() + 1)), norm},
        want_vectors_(settings.want_vectors),
        workspace_(*settings.kernels) {}

  /// Solves a − g gᴴ, where g holds all that the ancestors tore off, and carries gᴴ Q.
  Part<S> solve(HodlrView<S> a, const Matrix<S>& g, Index first, int depth) {
    if (a.is_leaf()) return solve_leaf(a, g);
    auto [sides, rank, norm] = tear(a, g);
    std::array<Part<S>, 2> parts;
    parallel_for(0, 2, [&, &sides = sides](Index i) {
      const auto child = static_cast<int>(i);
      parts[i] = solve(a.child(child), sides[i].g, first + a.first_row(child), depth + 1);
    });

    Stopwatch watch;
    Step step{.kind = StepKind::merge,
              .depth = depth,
              .first = first,
              .size = a.rows(),
              .lower_size = a.child(0).rows(),
              .matrix_rank = rank,
              .errors = {.residual = machine_epsilon * norm}};
    Matrix<S> carried(g.cols() + rank, a.rows());
    for (const int i : {0, 1}) {
      carried.middleCols(a.first_row(i), a.child(i).rows()) =
          product(sides[i].mix, parts[i].carried);
    }
    Part<S> whole = Part<S>::join(parts, a.rows(), want_vectors_);
    whole.carried = std::move(carried);
    // The weakest terms come first: they deflate most, while the most rows are carried.
    for (Index row = g.cols() + rank - 1; row >= g.cols(); --row) {
      checkpoint();
      const Context context{tolerance_, want_vectors_ || row > 0, workspace_, step};
      whole.take(add_rank_one(whole.poles, whole.row(row), context), row, want_vectors_,
                 workspace_);
    }
    whole.carried.conservativeResize(g.cols(), Eigen::NoChange);
    whole.error = std::hypot(whole.error, step.errors.residual);
    step.time = watch.lap();
    whole.steps.push_back(step);
    advance(a.rows());
    return whole;
  }

 private:
  /// A child's rows of [g, u] or [g, v], compressed as `g` · `mix`ᴴ with orthonormal `mix`.
  struct Side {
    Matrix<S> g;
    Matrix<S> mix;
  };

  struct Tear {
    std::array<Side, 2> sides;
    Index rank;
    double norm;  ///< of what is torn off, which scales the rounding errors
  };

  static Svd<S> padded_svd(const Matrix<S>& a) {
    const Index n = std::max(a.rows(), a.cols());
    Matrix<S> square = Matrix<S>::Zero(n, n);
    square.topLeftCorner(a.rows(), a.cols()) = a;
    const Svd<S> full = svd(std::move(square));
    const Index k = std::min(a.rows(), a.cols());
    return {full.u.topLeftCorner(a.rows(), k), full.sigma.head(k),
            full.v.topLeftCorner(a.cols(), k)};
  }

  /// All of it happens in one basis for each side, so a level adds at most its own rank to g.
  Tear tear(HodlrView<S> a, const Matrix<S>& g) const {
    const LowRankView<S> off = a.off(0);
    const Index old = g.cols();
    if (old + off.rank() == 0) {
      return {{Side{Matrix<S>(off.u.rows(), 0), {}}, Side{Matrix<S>(off.v.rows(), 0), {}}}, 0, 0};
    }
    std::array<Matrix<S>, 2> bases;
    std::array<Matrix<S>, 2> r;
    for (const int i : {0, 1}) {
      Matrix<S> factors(a.child(i).rows(), old + off.rank());
      factors.leftCols(old) = a.row_part(g, i);
      factors.rightCols(off.rank()) = i == 0 ? off.u : off.v;
      const Qr<S> qr(std::move(factors));
      bases[i] = qr.q(qr.size());
      r[i] = qr.r();
    }
    Matrix<S> negated = r[0];
    negated.leftCols(old) *= -1;
    const Svd<S> core = padded_svd(product(negated, adjoint(r[1])));
    Tear tear{{}, (core.sigma.array() > threshold_).count(), 0};
    const RealVector roots = core.sigma.head(tear.rank).cwiseSqrt();
    for (const int i : {0, 1}) {
      Matrix<S> both(r[i].rows(), old + tear.rank);
      both.leftCols(old) = r[i].leftCols(old);
      both.rightCols(tear.rank) =
          (i == 0 ? core.u : core.v).leftCols(tear.rank) * roots.asDiagonal();
      const auto [u, sigma, v] = padded_svd(both);
      const double largest = sigma.size() > 0 ? sigma(0) : 0;
      const double partner = std::max(largest, std::sqrt(tolerance_.floor));
      const Index kept = (sigma.array() * partner > threshold_).count();
      const Matrix<S> weights = u.leftCols(kept) * sigma.head(kept).asDiagonal();
      tear.sides[i] = {product(bases[i], weights), v.leftCols(kept)};
      tear.norm = std::max(tear.norm, largest * largest);
    }
    return tear;
  }

  Part<S> solve_leaf(HodlrView<S> a, const Matrix<S>& g) const {
    Matrix<S> dense = a.dense().copy();
    multiply_add(dense, -1, g, adjoint(g));
    auto [values, vectors] = leaf_eigh(std::move(dense), want_vectors_ || g.cols() > 0);
    Matrix<S> carried = g.cols() > 0 ? product(adjoint(g), vectors) : Matrix<S>(0, a.rows());
    Part<S> part = Part<S>::leaf(values, std::move(vectors), want_vectors_);
    part.carried = std::move(carried);
    advance(a.rows());
    return part;
  }

  void advance(Index rows) const {
    report_progress(static_cast<double>(rows) / static_cast<double>(size_ + 1) / levels_);
  }

  Index size_;
  double levels_;
  double threshold_;  ///< for truncations
  Tolerance tolerance_;
  bool want_vectors_;
  Workspace workspace_;
};

}  // namespace hsdc::secular::detail
