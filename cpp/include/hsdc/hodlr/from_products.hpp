// Construction from products with a matrix and its adjoint, by peeling off one level at a time.
#pragma once

#include <functional>

#include "hsdc/hodlr/apply.hpp"
#include "hsdc/hodlr/assemble.hpp"

namespace hsdc {

/// Returns A x, or Aᴴ x for `Op::adjoint`.
template <class S>
using ProductFunction = std::function<Matrix<S>(Op op, const Matrix<S>& x)>;

namespace detail {

/// Once the coarser levels are known and subtracted, the rest is block diagonal, so one product
/// samples a block of every node on the level.
template <class S>
class Peeling {
 public:
  Peeling(const ProductFunction<S>& products, const Partition& partition)
      : products_(products),
        known_(assemble(Sum<S>(partition.rows, partition.cols), partition, 0)) {}

  Hodlr<S> run(double threshold, double norm, Index max_rank) {
    std::vector<Place> level{{&known_, 0, 0}};
    std::vector<Place> leaves;
    // What is left of each level is noise to the next, so the demands ease on the way down.
    constexpr double easing = 1.3;
    const auto size = static_cast<double>(std::max(known_.rows(), known_.cols()));
    double wanted = std::max(threshold / 2 / std::pow(easing, view(known_).partition().depth()),
                             4 * machine_epsilon * norm * std::sqrt(size));
    while (!level.empty()) {
      std::vector<Place> nodes;
      for (const Place& at : level) (at.node->is_leaf() ? leaves : nodes).push_back(at);
      level.clear();
      for (const int i : {0, 1}) {
        if (!nodes.empty()) peel(nodes, i, wanted, max_rank);
        for (const Place& at : nodes) level.push_back(at.child(i));
      }
      wanted *= easing;
    }
    read_leaves(leaves);
    return repartition(view(known_), view(known_).partition(), threshold / 2);
  }

 private:
  struct Place {
    Hodlr<S>* node;
    Index row;
    Index col;

    Place child(int i) const {
      return {&node->children[i], row + view(*node).first_row(i), col + view(*node).first_col(i)};
    }
    auto rows_of(Matrix<S>& x) const { return x.middleRows(row, node->rows()); }
    auto cols_of(Matrix<S>& x) const { return x.middleRows(col, node->cols()); }
  };

  Matrix<S> unknown_times(Op op, const Matrix<S>& x) const {
    checkpoint();
    Matrix<S> y = products_(op, x);
    apply_add(y, -1, op == Op::none ? view(known_) : view(known_).adjoint(), x);
    return y;
  }

  /// Finds block (i, 1 − i) of every node.
  void peel(const std::vector<Place>& nodes, int i, double wanted, Index max_rank) {
    Matrix<S> samples(known_.rows(), 0);
    std::vector<Matrix<S>> ranges(nodes.size());
    for (bool found = false; !found;) {
      if (samples.cols() > max_rank + confirming_samples) {
        throw NumericalError(message("a block does not compress to rank ", max_rank,
                                     "; loosen tol or raise max_rank"));
      }
      const Index more = std::max(Index{16}, samples.cols() / 2);
      Matrix<S> x = Matrix<S>::Zero(known_.cols(), more);
      for (const Place& at : nodes) {
        at.child(1 - i).cols_of(x) = random_.matrix<S>(at.node->off[i].cols(), more);
      }
      samples.conservativeResize(Eigen::NoChange, samples.cols() + more);
      samples.rightCols(more) = unknown_times(Op::none, x);
      found = true;
      for (std::size_t k = 0; k < nodes.size() && found; ++k) {
        const Qr<S> qr(nodes[k].child(i).rows_of(samples));
        found = qr.size() < samples.cols() ||
                sample_error(qr.r(), samples.cols() - confirming_samples) <= wanted;
        ranges[k] = qr.q(qr.size());
      }
    }
    Matrix<S> x = Matrix<S>::Zero(known_.rows(), samples.cols());
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      nodes[k].child(i).rows_of(x).leftCols(ranges[k].cols()) = ranges[k];
    }
    Matrix<S> y = unknown_times(Op::adjoint, x);
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      Matrix<S> v = nodes[k].child(1 - i).cols_of(y).leftCols(ranges[k].cols());
      nodes[k].node->off[i] = {std::move(ranges[k]), std::move(v)};
    }
  }

  void read_leaves(const std::vector<Place>& leaves) {
    Index widest = 0;
    for (const Place& at : leaves) widest = std::max(widest, at.node->cols());
    if (widest == 0 || known_.rows() == 0) return;
    Matrix<S> x(known_.cols(), widest);
    for (const Place& at : leaves) at.cols_of(x).setIdentity();
    Matrix<S> y = unknown_times(Op::none, x);
    for (const Place& at : leaves) at.node->dense = at.rows_of(y).leftCols(at.node->cols());
  }

  const ProductFunction<S>& products_;
  Hodlr<S> known_;
  Random random_{2};
};

}  // namespace detail

/// The matrix behind `products`, from O(k log n + leaf size) products. `tol` is relative to its
/// norm. Throws NumericalError for a block that needs more than `max_rank`.
template <class S>
Hodlr<S> from_products(const ProductFunction<S>& products, const Partition& partition, double tol,
                       Index max_rank) {
  Random random(1);
  const double norm = estimate_norm<S>(
      partition.cols, [&](const Matrix<S>& x) { return products(Op::none, x); },
      [&](const Matrix<S>& x) { return products(Op::adjoint, x); }, 4, random);
  return detail::Peeling<S>(products, partition).run(tol * norm, norm, max_rank);
}

}  // namespace hsdc
