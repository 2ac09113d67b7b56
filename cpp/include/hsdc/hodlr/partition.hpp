// The tree of row and column splits behind a HODLR matrix.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc {

/// The shape of a block and, unless it is a leaf, of its two diagonal blocks.
struct Partition {
  Index rows = 0;
  Index cols = 0;
  std::vector<Partition> children{};

  bool is_leaf() const { return children.empty(); }
  int depth() const {
    return is_leaf() ? 0 : 1 + std::max(children[0].depth(), children[1].depth());
  }

  /// The rows of each leaf, in order.
  Indices leaf_rows() const {
    if (is_leaf()) return {rows};
    Indices sizes = children[0].leaf_rows();
    for (const Index more : children[1].leaf_rows()) sizes.push_back(more);
    return sizes;
  }

  static Partition join(Partition first, Partition second) {
    Partition joined{first.rows + second.rows, first.cols + second.cols};
    joined.children.push_back(std::move(first));
    joined.children.push_back(std::move(second));
    return joined;
  }

  /// Halves until no leaf has more than `leaf_size` rows or columns.
  static Partition balanced(Index rows, Index cols, Index leaf_size) {
    require(rows >= 0 && cols >= 0, "a shape cannot be negative: ", rows, "×", cols);
    require(leaf_size >= 1, "leaf_size must be at least 1, not ", leaf_size);
    if (std::max(rows, cols) <= leaf_size) return {rows, cols};
    return join(balanced(rows / 2, cols / 2, leaf_size),
                balanced(rows - rows / 2, cols - cols / 2, leaf_size));
  }

  /// A balanced tree over leaves of the given shapes, which may be empty.
  static Partition from_leaves(std::span<const Index> rows, std::span<const Index> cols) {
    require(!rows.empty() && rows.size() == cols.size(),
            "a partition needs as many row sizes as column sizes, and at least one");
    if (rows.size() == 1) {
      require(rows[0] >= 0 && cols[0] >= 0, "a leaf size cannot be negative");
      return {rows[0], cols[0]};
    }
    const std::size_t half = rows.size() / 2;
    return join(from_leaves(rows.first(half), cols.first(half)),
                from_leaves(rows.subspan(half), cols.subspan(half)));
  }

  Partition transposed() const {
    return is_leaf() ? Partition{cols, rows}
                     : join(children[0].transposed(), children[1].transposed());
  }

  /// The same row splits, with `count` columns shared out in proportion to the rows. For
  /// count = rows every diagonal block is square.
  Partition with_cols(Index count) const {
    if (is_leaf()) return {rows, count};
    const Index first = rows == 0 ? count / 2 : count * children[0].rows / rows;
    return join(children[0].with_cols(first), children[1].with_cols(count - first));
  }

  /// Whether both have the same tree and split their rows alike.
  bool same_rows(const Partition& other) const {
    if (rows != other.rows || is_leaf() != other.is_leaf()) return false;
    return is_leaf() ||
           (children[0].same_rows(other.children[0]) && children[1].same_rows(other.children[1]));
  }

  bool has_square_blocks() const { return same_rows(transposed()); }
};

}  // namespace hsdc
