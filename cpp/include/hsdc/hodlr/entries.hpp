// Reading entries: submatrices and the diagonal.
#pragma once

#include <algorithm>
#include <array>

#include "hsdc/hodlr/matrix.hpp"

namespace hsdc {
namespace detail {

/// The indices below `cut`, and the others less `cut`. The first kind must all come first.
inline std::array<Indices, 2> split_indices(const Indices& indices, Index cut) {
  std::array<Indices, 2> parts;
  for (const Index i : indices) {
    require(i >= cut || parts[1].empty(), "indices must follow the order of the leaves");
    parts[i < cut ? 0 : 1].push_back(i < cut ? i : i - cut);
  }
  return parts;
}

inline void require_below(const Indices& indices, Index size) {
  for (const Index i : indices) require(i >= 0 && i < size, "an index is out of range");
}

}  // namespace detail

/// a(rows, cols), on the same tree and with no higher rank. Within a leaf the indices may come in
/// any order.
template <class S>
Hodlr<S> submatrix(HodlrView<S> a, const Indices& rows, const Indices& cols,
                   Fill fill = Fill::all) {
  detail::require_below(rows, a.rows());
  detail::require_below(cols, a.cols());
  if (a.is_leaf()) return Hodlr<S>::leaf(take_rows(take_cols(a.dense().copy(), cols), rows));
  const auto row_parts = detail::split_indices(rows, a.first_row(1));
  const auto col_parts = detail::split_indices(cols, a.first_col(1));
  return build_node<S>(
      fill, [&](int i) { return submatrix(a.child(i), row_parts[i], col_parts[i], fill); },
      [&](int i) {
        if (row_parts[i].empty() || col_parts[1 - i].empty()) return LowRank<S>{};
        return LowRank<S>{take_rows(a.off(i).u, row_parts[i]),
                          take_rows(a.off(i).v, col_parts[1 - i])};
      });
}

/// The diagonal of a Hermitian matrix.
template <class S>
RealVector diagonal(const Hermitian<S>& a) {
  RealVector entries(a.size());
  const auto collect = [&](const auto& self, const Hodlr<S>& node, Index offset) -> void {
    if (node.is_leaf()) {
      entries.segment(offset, node.rows()) = node.dense.diagonal().real();
      return;
    }
    self(self, node.children[0], offset);
    self(self, node.children[1], offset + node.children[0].rows());
  };
  collect(collect, a.upper, 0);
  return entries;
}

}  // namespace hsdc
