// The eigenvector matrix as a tree of updates.
#pragma once

#include <Eigen/SparseCore>
#include <numeric>

#include "hsdc/dense/products.hpp"
#include "hsdc/secular/update.hpp"

namespace hsdc::secular {

/// How many vectors of length n go through the tree together. More of them share each tile, and
/// fewer stay in cache and need less memory.
template <class S>
Index panel_height(Index n) {
  const Index strips =
      std::clamp<Index>(262144 / std::max<Index>(n, 1), 1, Block::most_rows / Block::strip);
  return strips * Block::strip / (is_complex<S> ? 2 : 1);
}

/// diag(children, I) · U₁ ⋯ Uₖ, or `dense`. It acts on rows, and skips subtrees where they are
/// zero.
template <class S>
struct MergeTree {
  Index first = 0;  ///< its first row and column within its parent
  Index size = 0;
  Matrix<S> dense{};
  std::vector<MergeTree> children{};
  std::vector<Update<S>> updates{};
  RealVector values{};  ///< the eigenvalue of each column, if the factors keep their equations

  bool is_dense() const { return dense.size() > 0; }
  /// The rows that belong to the children.
  Index inner_size() const {
    return children.empty() ? 0 : children.back().first + children.back().size;
  }

  /// x ← x Q
  void apply(const Rows<S>& x, Workspace& workspace) const {
    if (is_zero(x)) return;
    if (is_dense()) as_matrix(x) = product(as_matrix(x), dense);
    for_children(x.height,
                 [&](const MergeTree& child) { child.apply(x.from(child.first), workspace); });
    for (const Update<S>& update : updates) update.apply(x, workspace);
  }

  /// x ← x Qᴴ
  void apply_adjoint(const Rows<S>& x, Workspace& workspace) const {
    if (is_zero(x)) return;
    for (auto update = updates.rbegin(); update != updates.rend(); ++update) {
      update->apply_adjoint(x, workspace);
    }
    for_children(x.height, [&](const MergeTree& child) {
      child.apply_adjoint(x.from(child.first), workspace);
    });
    if (is_dense()) as_matrix(x) = product(as_matrix(x), adjoint(dense));
  }

  /// Writes Q into `q`, which must be zero, from the leaves up. That costs as much as two levels of
  /// a product with the identity.
  void form(const Rows<S>& q, Workspace& workspace) const {
    if (is_dense()) {
      for (Index j = 0; j < size; ++j) std::copy_n(&dense(0, j), size, q.column(j));
      return;
    }
    for_children(size, [&](const MergeTree& child) {
      child.form(q.from(child.first).part(child.first, child.size), workspace);
    });
    for (Index j = inner_size(); j < size; ++j) q.column(j)[j] = 1;
    const Index height = panel_height<S>(size);
    parallel_for(0, (size + height - 1) / height, [&](Index i) {
      const Rows<S> panel = q.part(i * height, std::min(height, size - i * height));
      for (const Update<S>& update : updates) update.apply(panel, workspace);
    });
  }

  Index bytes() const {
    Index total = bytes_of(dense) + bytes_of(values);
    for (const MergeTree& child : children) total += child.bytes();
    for (const Update<S>& update : updates) total += update.bytes();
    return total;
  }

 private:
  auto as_matrix(const Rows<S>& x) const {
    return Eigen::Map<Matrix<S>, 0, Eigen::OuterStride<>>(x.data, x.height, size, x.stride);
  }

  /// Eigen's `isZero` squares complex entries, and so would miss those below 1e-154.
  bool is_zero(const Rows<S>& x) const { return (as_matrix(x).array() == S{0}).all(); }

  template <class Body>
  void for_children(Index height, const Body& body) const {
    if (height * size >= 1024) {
      parallel_for(0, length(children), [&](Index i) { body(children[i]); });
    } else {
      for (const MergeTree& child : children) body(child);
    }
  }
};

/// Vectors side by side, in any layout.
template <class T>
struct Strided {
  T* data;
  Index entry_step;
  Index vector_step;

  Strided from(Index vector) const {
    return {data + vector * vector_step, entry_step, vector_step};
  }
};

/// Q: a tree whose rows and columns are permuted, and whose rows are scaled.
template <class S>
struct Factors {
  MergeTree<S> tree;
  std::vector<Position> row_places{};     ///< where each row of Q is in the tree
  std::vector<Position> column_places{};  ///< likewise
  RealVector row_scales{};                ///< empty for ones
  const Kernels* kernels = &available_kernels().front();
  /// The equations that the tree solves, as in `Dissection`. Only substitution needs them.
  Eigen::SparseMatrix<S> k{};
  Eigen::SparseMatrix<S> m{};

  Index size() const { return tree.size; }
  bool has_equations() const { return k.rows() > 0; }
  Index bytes() const {
    return tree.bytes() + (2 * size() + k.cols() + m.cols()) * Index{sizeof(Position)} +
           bytes_of(row_scales) +
           (k.nonZeros() + m.nonZeros()) * Index{sizeof(S) + sizeof(Position)};
  }

  /// x ← Q x
  void apply(View<S> x) const { multiply_in_place(x, false); }

  /// x ← Qᴴ x
  void apply_adjoint(View<S> x) const { multiply_in_place(x, true); }

  /// y ← Q x or Qᴴ x, for `count` vectors. The two may be the same. Vectors that are stored by rows
  /// need no transposition.
  void multiply(const Strided<const S>& x, const Strided<S>& y, Index count, bool adjoint) const {
    if (count == 0 || size() == 0) return;
    Workspace workspace(*kernels);
    const Index least_panels = (count - 1) / panel_height<S>(size()) + 1;
    const Index most = round_up((count - 1) / least_panels + 1, is_complex<S> ? lanes / 2 : lanes);
    const auto multiply_panel = [&](Index i) {
      const Index height = std::min(most, count - i * most);
      const Scratch memory(workspace, size() * height * (is_complex<S> ? 2 : 1));
      const Rows<S> rows{reinterpret_cast<S*>(memory.data()), height, height};
      transfer(x.from(i * most), rows, adjoint);
      adjoint ? tree.apply(rows, workspace) : tree.apply_adjoint(rows, workspace);
      transfer(y.from(i * most), rows, !adjoint);
    };
    const Index panels = (count + most - 1) / most;
    if (size() <= 8192) return parallel_for(0, panels, multiply_panel);
    for (Index i = 0; i < panels; ++i) multiply_panel(i);  // Threads share a panel, and its memory.
  }

  /// Writes Q into `q`, which must be zero.
  void form(View<S> q) const {
    const Index n = size();
    require(q.rows() == n && q.cols() == n, "the array has the wrong shape");
    std::vector<Position> columns(n);
    for (Position j = 0; j < n; ++j) columns[column_places[j]] = j;
    Workspace workspace(*kernels);
    tree.form({q.data(), n, q.outerStride(), columns.data()}, workspace);
    if (std::ranges::is_sorted(row_places) && row_scales.size() == 0) return;
    constexpr Index group = 64;
    parallel_for(0, (n + group - 1) / group, [&](Index g) {
      std::vector<S> column(n);
      for (Index j = g * group; j < std::min(n, (g + 1) * group); ++j) {
        std::copy_n(&q(0, j), n, column.begin());
        for (Index i = 0; i < n; ++i) q(i, j) = column[row_places[i]];
        if (row_scales.size() > 0) q.col(j).array() *= row_scales.array();
      }
    });
  }

 private:
  void multiply_in_place(View<S>& x, bool adjoint) const {
    multiply({x.data(), 1, x.outerStride()}, {x.data(), 1, x.outerStride()}, x.cols(), adjoint);
  }

  /// Copies xᴴ into `rows` if x is constant, else back. It is indexed like the rows or like the
  /// columns of Q.
  template <class T>
  void transfer(const Strided<T>& x, const Rows<S>& rows, bool like_rows) const {
    constexpr Index chunk = 4096;
    constexpr Index tile = 16;
    constexpr Index line = 64 / sizeof(S);
    using Run = Eigen::Vector<S, Eigen::Dynamic>;
    using Given = std::conditional_t<std::is_const_v<T>, const Run, Run>;
    const Position* places = (like_rows ? row_places : column_places).data();
    const double* scales = like_rows && row_scales.size() > 0 ? row_scales.data() : nullptr;
    const auto copy = [&](Index i, auto&& given, auto&& held, const auto& conjugate) {
      const double scale = scales != nullptr ? scales[i] : 1;
      if constexpr (std::is_const_v<T>) {
        held = conjugate(given) * scale;
      } else {
        given = conjugate(held) * scale;
      }
    };
    const auto copy_tile = [&](Index first, Index end) {
      for (Index i = first; i < end; ++i) {
        const S* const later = rows.column(places[std::min(i + tile, size() - 1)]);
        for (Index k = 0; k < rows.height; k += line) __builtin_prefetch(later + k, 0, 2);
      }
      if (x.vector_step == 1 && rows.height >= line) {
        for (Index i = first; i < end; ++i) {
          copy(i, Eigen::Map<Given>(x.data + i * x.entry_step, rows.height),
               Eigen::Map<Run>(rows.column(places[i]), rows.height),
               [](const auto& run) { return run.conjugate(); });
        }
        return;
      }
      for (Index k = 0; k < rows.height; ++k) {
        for (Index i = first; i < end; ++i) {
          copy(i, x.from(k).data[i * x.entry_step], rows.data[places[i] * rows.stride + k],
               [](S entry) { return Eigen::numext::conj(entry); });
        }
      }
    };
    parallel_for(0, (size() + chunk - 1) / chunk, [&](Index c) {
      for (Index first = c * chunk; first < std::min(size(), (c + 1) * chunk); first += tile) {
        copy_tile(first, std::min(first + tile, size()));
      }
    });
  }
};

/// 0, 1, …, n − 1
inline std::vector<Position> places_in_order(Index n) {
  std::vector<Position> places(n);
  std::iota(places.begin(), places.end(), 0);
  return places;
}

}  // namespace hsdc::secular
