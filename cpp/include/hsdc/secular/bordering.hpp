// Divide-and-conquer on a separator tree: the children's solutions stand side by side, and the
// separator's rows are added one at a time.
#pragma once

#include "hsdc/core/stopwatch.hpp"
#include "hsdc/dense/factor.hpp"
#include "hsdc/secular/dissection.hpp"
#include "hsdc/secular/leaves.hpp"
#include "hsdc/secular/part.hpp"

namespace hsdc::secular::detail {

template <class S>
class Bordering {
 public:
  Bordering(const Dissection<S>& problem, const Settings& settings)
      : problem_(problem),
        share_(problem.is_pair() ? 0
                                 : settings.tol / (8 * static_cast<double>(problem.root.path + 1))),
        want_vectors_(settings.want_vectors),
        keep_values_(settings.want_vectors && settings.keep_equations),
        workspace_(*settings.kernels) {}

  /// `weight` is the node's share of the progress.
  Part<S> solve(const Front& front, int depth, double weight) {
    if (front.dense) {
      if (std::optional<Part<S>> leaf = solve_dense(front)) {
        report_progress(weight);
        return std::move(*leaf);
      }
    }
    double below = 0;
    for (const Front& child : front.children) below += child.work.time();
    const double unit = weight / std::max({front.work.time(), below, 1.0});
    std::vector<Part<S>> parts(front.children.size());
    parallel_for(0, length(parts), [&](Index i) {
      parts[i] = solve(front.children[i], depth + 1, unit * front.children[i].work.time());
      if (keep_values_) parts[i].keep_values();
    });

    Stopwatch watch;
    Step step{.kind = StepKind::merge,
              .depth = depth,
              .first = front.first,
              .size = front.size,
              .lower_size = parts.empty() ? 0 : front.children[0].size,
              .matrix_rank = front.own};
    Matrix<S> carried = assemble(front, parts);
    Part<S> whole = Part<S>::join(parts, front.size, want_vectors_);
    whole.carried = std::move(carried);
    add_borders(front, whole, step, weight - unit * below);
    whole.error = std::hypot(whole.error, step.errors.residual);
    step.time = watch.lap();
    if (!parts.empty()) {
      whole.steps.push_back(step);
    } else if (want_vectors_) {  // A leaf is smaller and quicker as a matrix.
      Matrix<S> vectors = Matrix<S>::Zero(front.size, front.size);
      whole.tree.form({vectors.data(), front.size, front.size}, workspace_);
      whole.tree = {.size = front.size, .dense = std::move(vectors)};
    }
    return whole;
  }

 private:
  static Index row_of(const Front& front, Index id) {
    return std::ranges::lower_bound(front.carried, id, std::greater{}) - front.carried.begin();
  }

  /// A row of K is carried over the root of its size. With the eigenvector of λ it then has a
  /// product of about √λ, which leaves half the range of the exponents to the sums.
  double unit_of(Index id) const {
    return id % 2 == 0 ? std::ldexp(1.0, std::ilogb(problem_.sizes(id / 2)) / 2) : 1;
  }

  /// The least size of an eigenvalue. In a definite matrix, a pole's term k² / d stays below the
  /// new row's size. With zeros on the diagonal it can exceed that by the whole spread of the rows,
  /// and push other roots nearer to their poles than float64 can tell. Then the floor rises.
  static double floor_for(const Front& front, const Poles& poles, const Border<S>& border) {
    constexpr double root_of_excess = 0x1p40;
    double floor = front.smallest;
    if (front.largest <= root_of_excess * root_of_excess * floor) return floor;
    for (const Pole& pole : poles) {
      const double entry = sparse::magnitude(border.k(pole.position)) / root_of_excess;
      const double needed = entry * std::min(entry / border.size, 1.0);
      if (needed > std::abs(pole.value)) floor = std::max(floor, needed);
    }
    return floor;
  }

  /// The children's carried rows, in their places among the node's. Of each, only the first
  /// `outer` rows are current.
  static Matrix<S> assemble(const Front& front, const std::vector<Part<S>>& parts) {
    Matrix<S> carried(length(front.carried), front.size);
    ask_for_huge_pages(carried.data(), bytes_of(carried));
    carried.setZero();
    for (Index c = 0; c < length(parts); ++c) {
      const Front& child = front.children[c];
      Indices rows(child.outer);
      for (Index i = 0; i < child.outer; ++i) rows[i] = row_of(front, child.carried[i]);
      for (Index j = 0; j < child.size; ++j) {
        for (Index i = 0; i < child.outer; ++i) {
          carried(rows[i], child.first - front.first + j) = parts[c].carried(i, j);
        }
      }
    }
    return carried;
  }

  void add_borders(const Front& front, Part<S>& whole, Step& step, double weight) {
    Index rows = length(front.carried);
    for (Index j = front.end() - front.own; j < front.end(); ++j) {
      checkpoint();
      Border<S> border{{}, {}, 0, 1, problem_.sizes(j), problem_.order[j]};
      if (rows > 0 && front.carried[rows - 1] == 2 * j)
        border.k = whole.row(--rows, unit_of(2 * j));
      if (rows > 0 && front.carried[rows - 1] == 2 * j + 1) border.m = whole.row(--rows);
      problem_.for_column(j, [&](Index id, S value) {
        if (id / 2 == j) {
          (id % 2 == 0 ? border.stiffness : border.mass) = std::real(value);
        } else {
          whole.carried(row_of(front, id), j - front.first) = value / unit_of(id);
        }
      });
      const Tolerance tolerance{share_, floor_for(front, whole.poles, border)};
      const Context context{tolerance, want_vectors_ || rows > 0, workspace_, step};
      whole.take(add_border(whole.poles, border, context), rows, want_vectors_, workspace_);
      report_progress(weight / static_cast<double>(front.own));
    }
  }

  /// Nothing, if the mass is found indefinite or the eigenvalues far above the rows' sizes.
  std::optional<Part<S>> solve_dense(const Front& front) const {
    const Index n = front.size;
    Matrix<S> k = Matrix<S>::Zero(n, n);
    Matrix<S> m = Matrix<S>::Zero(problem_.is_pair() ? n : 0, problem_.is_pair() ? n : 0);
    std::vector<Eigen::Triplet<S, Index>> outer;
    for (Index j = 0; j < n; ++j) {
      problem_.for_column(front.first + j, [&](Index id, S value) {
        const Index i = id / 2 - front.first;
        if (i >= n) return outer.push_back({row_of(front, id), j, value / unit_of(id)});
        (id % 2 == 0 ? k : m)(j, i) = Eigen::numext::conj(value);
      });
    }
    mirror_upper(k);
    const double unit = std::ldexp(1.0, n > 0 ? std::ilogb(front.largest) : 0);
    k *= 1 / unit;
    if (problem_.is_pair()) {
      try {
        m = cholesky(std::move(m));
      } catch (const NumericalError&) {
        return {};
      }
      solve_triangular<S>(Side::left, Triangle::lower, adjoint(m), k);
      solve_triangular<S>(Side::right, Triangle::upper, operand(m), k);
    }
    auto [values, vectors] = leaf_eigh(std::move(k), want_vectors_ || front.outer > 0);
    values *= unit;
    if (problem_.is_pair()) {
      if (values.cwiseAbs().maxCoeff() > even_spread * even_spread * front.smallest) return {};
      solve_triangular<S>(Side::left, Triangle::upper, operand(m), vectors);
    }
    Matrix<S> carried = Matrix<S>::Zero(front.outer, n);
    for (Index j = 0; j < vectors.cols(); ++j) {
      for (const auto& entry : outer)
        carried(entry.row(), j) += entry.value() * vectors(entry.col(), j);
    }
    Part<S> part = Part<S>::leaf(values, std::move(vectors), want_vectors_);
    part.carried = std::move(carried);
    return part;
  }

  const Dissection<S>& problem_;
  double share_;  ///< A pair takes none, since a small pivot would magnify what was dropped.
  bool want_vectors_;
  bool keep_values_;
  Workspace workspace_;
};

}  // namespace hsdc::secular::detail
