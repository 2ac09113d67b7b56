// The eigenvector matrix as a tree of rank-one updates.
#pragma once

#include "hsdc/secular/update.hpp"

namespace hsdc::secular {

/// diag(children) · U₁ ⋯ Uₖ, or `dense`. It acts on rows, and skips subtrees where they are zero.
template <class S>
struct MergeTree {
  Index size = 0;
  Matrix<S> dense{};
  std::vector<MergeTree> children{};
  std::vector<Update<S>> updates{};

  /// x ← x Q
  void apply(View<S> x, const Expansions& expansions) const {
    if (x.isZero(0)) return;
    if (children.empty()) x = product(x, dense);
    for_children(x, [&](const MergeTree& child, View<S> part) { child.apply(part, expansions); });
    for (const Update<S>& update : updates) update.apply(x, expansions);
  }

  /// x ← x Qᴴ
  void apply_adjoint(View<S> x, const Expansions& expansions) const {
    if (x.isZero(0)) return;
    for (auto update = updates.rbegin(); update != updates.rend(); ++update) {
      update->apply_adjoint(x, expansions);
    }
    for_children(
        x, [&](const MergeTree& child, View<S> part) { child.apply_adjoint(part, expansions); });
    if (children.empty()) x = product(x, adjoint(dense));
  }

  Index bytes() const {
    Index total = bytes_of(dense);
    for (const MergeTree& child : children) total += child.bytes();
    for (const Update<S>& update : updates) total += update.bytes();
    return total;
  }

 private:
  template <class Body>
  void for_children(View<S>& x, const Body& body) const {
    if (children.empty()) return;
    parallel_if(
        x.size() >= 1024, [&] { body(children[0], x.leftCols(children[0].size)); },
        [&] { body(children[1], x.rightCols(children[1].size)); });
  }
};

/// Q, with the order of the expansions that apply it.
template <class S>
struct Factors {
  MergeTree<S> tree;
  int order = largest_order;
  const Kernels* kernels = &available_kernels().front();

  Index size() const { return tree.size; }
  Index bytes() const { return tree.bytes(); }

  /// x ← Q x
  void apply(View<S> x) const {
    Matrix<S> rows = x.adjoint();
    tree.apply_adjoint(rows, Expansions(order, *kernels));
    x = rows.adjoint();
  }

  /// x ← Qᴴ x
  void apply_adjoint(View<S> x) const {
    Matrix<S> rows = x.adjoint();
    tree.apply(rows, Expansions(order, *kernels));
    x = rows.adjoint();
  }
};

}  // namespace hsdc::secular
