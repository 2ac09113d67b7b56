// A solved subtree, as both recursions hand it up.
#pragma once

#include "hsdc/secular/eigenvectors.hpp"
#include "hsdc/secular/modification.hpp"

namespace hsdc::secular {

struct Settings {
  double tol = 0;       ///< 0 for rounding level
  Index leaf_size = 0;  ///< 0 chooses it from the separators
  bool want_vectors = true;
  const Kernels* kernels = &available_kernels().front();
  bool keep_equations = false;  ///< for substitution; a HODLR matrix has none
};

namespace detail {

template <class S>
struct Part {
  Poles poles{};        ///< ascending
  Matrix<S> carried{};  ///< the products with its eigenvectors that its ancestors need
  MergeTree<S> tree{};
  std::vector<Step> steps{};
  double error = 0;  ///< the largest backward error on a path through the tree

  static Part leaf(const RealVector& values, Matrix<S> vectors, bool keep_vectors) {
    Part part{.tree = {.size = values.size()}};
    part.poles.reserve(values.size());
    for (Position j = 0; j < values.size(); ++j) part.poles.push_back({values(j), j});
    if (keep_vectors) part.tree.dense = std::move(vectors);
    return part;
  }

  /// The parts side by side, in a node of `size` rows. Their carried rows are left to the caller.
  static Part join(std::span<Part> parts, Index size, bool keep_vectors) {
    Part whole{.tree = {.size = size}};
    whole.poles.reserve(size);
    Indices ends{0};
    for (Part& part : parts) {
      const auto first = static_cast<Position>(ends.back());
      for (const Pole& pole : part.poles)
        whole.poles.push_back({pole.value, pole.position + first});
      ends.push_back(length(whole.poles));
      part.tree.first = first;
      if (keep_vectors) whole.tree.children.push_back(std::move(part.tree));
      whole.steps.insert(whole.steps.end(), part.steps.begin(), part.steps.end());
      whole.error = std::max(whole.error, part.error);
      part = {};
    }
    const auto at = [&](Index i) { return whole.poles.begin() + ends[std::min(i, length(parts))]; };
    for (Index run = 1; run < length(parts); run *= 2) {
      for (Index i = 0; i + run < length(parts); i += 2 * run) {
        std::inplace_merge(at(i), at(i + run), at(i + 2 * run));
      }
    }
    return whole;
  }

  /// Notes the eigenvalues in the tree.
  void keep_values() {
    tree.values.resize(length(poles));
    for (const Pole& pole : poles) tree.values(pole.position) = pole.value;
  }

  /// Takes the first `rows` carried rows through an update.
  void take(Update<S> update, Index rows, bool keep_vectors, Workspace& workspace) {
    update.apply({carried.data(), rows, carried.rows()}, workspace);
    if (keep_vectors) tree.updates.push_back(std::move(update));
  }

  CarriedRow<S> row(Index i, double unit = 1) const {
    return {&carried(i, 0), carried.rows(), unit};
  }
};

}  // namespace detail
}  // namespace hsdc::secular
