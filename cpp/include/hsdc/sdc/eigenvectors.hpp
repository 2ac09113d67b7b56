// The eigenvector matrix as a tree of orthogonal factors.
#pragma once

#include <optional>

#include "hsdc/sdc/division.hpp"

namespace hsdc::sdc {

/// basis · diag(children), or `dense`. An absent part is the identity.
template <class S>
struct FactorTree {
  Index rows = 0;
  std::optional<Basis<S>> basis{};
  std::vector<FactorTree> children{};
  Matrix<S> dense{};

  Index size() const { return rows; }

  /// x ← Q x
  void apply(View<S> x) const {
    if (x.isZero(0)) return;  // so that a few columns of Q cost one path through the tree
    if (dense.size() > 0) x = product(dense, x);
    for_children(x, [](const FactorTree& child, View<S> part) { child.apply(part); });
    if (basis) x = basis->apply(x);
  }

  /// x ← Qᴴ x
  void apply_adjoint(View<S> x) const {
    if (basis) x = basis->apply_adjoint(x);
    for_children(x, [](const FactorTree& child, View<S> part) { child.apply_adjoint(part); });
    if (dense.size() > 0) x = product(adjoint(dense), x);
  }

  Index bytes() const {
    Index total = bytes_of(dense) + (basis ? basis->bytes() : 0);
    for (const FactorTree& child : children) total += child.bytes();
    return total;
  }

  /// Puts `part` in place of the identity that starts at column `first`.
  void graft(Index first, FactorTree part) {
    if (children.empty()) {
      require(first == 0 && part.rows == rows, "a solution does not fit its subproblem");
      *this = std::move(part);
      return;
    }
    const int i = first < children[0].rows ? 0 : 1;
    children[i].graft(first - i * children[0].rows, std::move(part));
  }

 private:
  template <class Body>
  void for_children(View<S>& x, const Body& body) const {
    if (children.empty()) return;
    parallel_if(
        worth_a_task(x), [&] { body(children[0], x.topRows(children[0].rows)); },
        [&] { body(children[1], x.bottomRows(children[1].rows)); });
  }
};

}  // namespace hsdc::sdc
