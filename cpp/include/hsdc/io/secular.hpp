// The secular engine's factors in an archive.
#pragma once

#include "hsdc/io/archive.hpp"
#include "hsdc/secular/eigenvectors.hpp"

namespace hsdc::io {
namespace detail {

using secular::Position;

/// An archive of version 1 starts with the order of its expansions instead, which is at least 4.
inline constexpr Index secular_version = 2;
/// The same, and then the equations.
inline constexpr Index version_with_equations = 3;

inline std::vector<Position> read_permutation(Reader& in, Index n) {
  std::vector<Position> places = in.indices<Position>(n);
  Reader::expect(length(places) == n && are_distinct(places), "a permutation is broken");
  return places;
}

inline std::vector<secular::PlaneRotation> read_rotations(Reader& in, Index n) {
  std::vector<secular::PlaneRotation> rotations;
  const auto position = [&] { return static_cast<Position>(in.integer(0, n - 1)); };
  for (Index count = in.integer(0, n); count > 0; --count) {
    const secular::PlaneRotation g{position(), position(), in.number(), in.number()};
    Reader::expect(g.i != g.j && std::abs(g.c * g.c + g.s * g.s - 1) < 1e-8,
                   "a rotation is broken");
    rotations.push_back(g);
  }
  return rotations;
}

/// Here and below, nothing is read within braces: GCC 12 frees the members of a half-built
/// aggregate twice.
inline secular::Interlacing read_interlacing(Reader& in, Index m, Index small) {
  secular::Interlacing found;
  found.edges = in.matrix<double>(m + 1, 1);
  found.offsets = in.matrix<double>(m, 1);
  found.small = small;
  for (Index i = 0; i < m; ++i) {
    const auto above = [&](double edge) { return (found.origin(i) - edge) + found.offsets(i); };
    Reader::expect(above(found.edges(i)) > 0 && above(found.edges(i + 1)) < 0,
                   "the roots do not interlace the poles");
  }
  return found;
}

inline void write_cauchy(Writer& out, const secular::Cauchy& c) {
  out.indices(c.positions);
  if (c.size() == 0) return;
  const bool stiff = c.stiff < secular::infinity;
  out.integer(int{c.bordered} + int{stiff});
  if (stiff) out.number(c.stiff);
  out.integer(c.interlacing.small);
  for (const RealVector* part : {&c.interlacing.edges, &c.interlacing.offsets, &c.z, &c.scale}) {
    out.matrix(*part);
  }
}

inline secular::Cauchy read_cauchy(Reader& in, Index n) {
  secular::Cauchy c;
  c.positions = in.indices<Position>(n);
  const Index m = c.size();
  if (m == 0) return c;
  std::vector<Position> sorted = c.positions;
  std::ranges::sort(sorted);
  Reader::expect(std::ranges::adjacent_find(sorted) == sorted.end(), "a column is used twice");
  const Index kind = in.integer(0, 2);
  c.bordered = kind > 0;
  if (kind == 2) c.stiff = in.number();
  Reader::expect(c.stiff > 0, "a bound on the poles is broken");
  c.interlacing = read_interlacing(in, m, in.integer(-1, m - 1));
  c.z = in.matrix<double>(m, 1);
  c.scale = in.matrix<double>(m, 1);
  c.make_plan();
  return c;
}

template <class S>
void write_entries(Writer& out, const secular::Entries<S>& entries) {
  out.indices(entries.positions);
  out.matrix(Matrix<S>(Eigen::Map<const Matrix<S>>(entries.values.data(), entries.size(), 1)));
}

template <class S>
secular::Entries<S> read_entries(Reader& in, Index n) {
  secular::Entries<S> entries;
  entries.positions = in.indices<Position>(n);
  const Matrix<S> values = in.matrix<S>(entries.size(), 1);
  entries.values.assign(values.data(), values.data() + values.size());
  return entries;
}

template <class S>
void write_update(Writer& out, const secular::Update<S>& update) {
  out.integer(update.tip);
  if (update.tip >= 0) {
    write_entries(out, update.coupling);
    out.number(update.tip_scale);
  }
  if constexpr (is_complex<S>) write_entries(out, update.phases);
  out.integer(length(update.rotations));
  for (const secular::PlaneRotation& g : update.rotations) {
    out.integer(g.i);
    out.integer(g.j);
    out.number(g.c);
    out.number(g.s);
  }
  write_cauchy(out, update.cauchy);
}

template <class S>
secular::Update<S> read_update(Reader& in, Index n) {
  secular::Update<S> update;
  update.tip = static_cast<Position>(in.integer(-1, n - 1));
  if (update.tip >= 0) {
    update.coupling = read_entries<S>(in, update.tip);
    update.tip_scale = in.number();
    Reader::expect(std::isfinite(update.tip_scale), "an entry is not finite");
  }
  if constexpr (is_complex<S>) update.phases = read_entries<S>(in, n);
  update.rotations = read_rotations(in, n);
  update.cauchy = read_cauchy(in, n);
  return update;
}

template <class S>
void write_tree(Writer& out, const secular::MergeTree<S>& tree) {
  out.integer(tree.is_dense() ? 0 : 1);
  if (tree.is_dense()) return out.matrix(tree.dense);
  out.integer(length(tree.children));
  for (const auto& child : tree.children) write_tree(out, child);
  out.integer(tree.size - tree.inner_size());
  out.integer(length(tree.updates));
  for (const auto& update : tree.updates) write_update(out, update);
}

template <class S>
secular::MergeTree<S> read_leaf(Reader& in) {
  secular::MergeTree<S> tree;
  tree.dense = in.matrix<S>();
  tree.size = tree.dense.rows();
  Reader::expect(tree.dense.cols() == tree.size, "a dense factor is not square");
  return tree;
}

template <class S>
void adopt(secular::MergeTree<S>& parent, secular::MergeTree<S> child) {
  child.first = parent.size;
  parent.size += child.size;
  Reader::expect(parent.size <= Reader::largest_size, "a tree is too large");
  parent.children.push_back(std::move(child));
}

template <class S>
secular::MergeTree<S> read_tree(Reader& in) {
  if (in.integer(0, 1) == 0) return read_leaf<S>(in);
  secular::MergeTree<S> tree;
  for (Index count = in.integer(); count > 0; --count) {
    in.nested([&] { adopt(tree, read_tree<S>(in)); });
  }
  tree.size += in.integer(0, Reader::largest_size - tree.size);
  for (Index count = in.integer(); count > 0; --count) {
    tree.updates.push_back(read_update<S>(in, tree.size));
  }
  return tree;
}

/// In version 1, each update moved its columns. `places` follows where they stay instead.
template <class S>
secular::Update<S> read_moving_update(Reader& in, std::vector<Position>& places) {
  const Index n = length(places);
  secular::Update<S> update;
  if constexpr (is_complex<S>) {
    const Matrix<S> phases = in.matrix<S>(1, n);
    update.phases = {places, {phases.data(), phases.data() + n}};
  }
  std::vector<Position> moved = read_permutation(in, n);
  update.rotations = read_rotations(in, n);
  for (secular::PlaneRotation& g : update.rotations) g = {places[g.i], places[g.j], g.c, g.s};
  for (Position& from : moved) from = places[from];
  places = std::move(moved);
  const Index m = in.integer(0, n);
  if (m == 0) return update;
  update.cauchy.positions.assign(places.begin(), places.begin() + m);
  update.cauchy.interlacing = read_interlacing(in, m, -1);
  update.cauchy.z = in.matrix<double>(1, m).transpose();
  update.cauchy.scale = in.matrix<double>(1, m).transpose();
  update.cauchy.make_plan();
  return update;
}

template <class S>
secular::MergeTree<S> read_moving_tree(Reader& in, std::vector<Position>& places) {
  secular::MergeTree<S> tree;
  if (in.integer(0, 1) == 0) {
    tree = read_leaf<S>(in);
    places = secular::places_in_order(tree.size);
    return tree;
  }
  for (int i = 0; i < 2; ++i) {
    std::vector<Position> own;
    in.nested([&] { adopt(tree, read_moving_tree<S>(in, own)); });
    for (const Position place : own) places.push_back(place + tree.children[i].first);
  }
  for (Index count = in.integer(); count > 0; --count) {
    tree.updates.push_back(read_moving_update<S>(in, places));
  }
  return tree;
}

template <class S>
void write_lower(Writer& out, const Eigen::SparseMatrix<S>& a) {
  std::vector<Position> columns;
  secular::Entries<S> entries;
  for (Position j = 0; j < a.cols(); ++j) {
    for (typename Eigen::SparseMatrix<S>::InnerIterator entry(a, j); entry; ++entry) {
      columns.push_back(j);
      entries.add(entry.index(), entry.value());
    }
  }
  out.indices(columns);
  write_entries(out, entries);
}

template <class S>
Eigen::SparseMatrix<S> read_lower(Reader& in, Index n) {
  const std::vector<Position> columns = in.indices<Position>(n);
  const secular::Entries<S> entries = read_entries<S>(in, n);
  Reader::expect(entries.size() == length(columns), "an equation is broken");
  std::vector<Eigen::Triplet<S>> triplets;
  for (Index i = 0; i < entries.size(); ++i) {
    Reader::expect(entries.positions[i] >= columns[i], "an equation is broken");
    triplets.emplace_back(entries.positions[i], columns[i], entries.values[i]);
  }
  Eigen::SparseMatrix<S> a(n, n);
  a.setFromTriplets(triplets.begin(), triplets.end());
  return a;
}

template <class S>
void write_values(Writer& out, const secular::MergeTree<S>& tree) {
  out.matrix(tree.values);
  for (const auto& child : tree.children) write_values(out, child);
}

template <class S>
void read_values(Reader& in, secular::MergeTree<S>& tree) {
  tree.values = in.matrix<double>(tree.size, 1);
  for (auto& child : tree.children) read_values(in, child);
}

}  // namespace detail

template <class S>
void write(Writer& out, const secular::Factors<S>& factors) {
  out.integer(factors.has_equations() ? detail::version_with_equations : detail::secular_version);
  detail::write_tree(out, factors.tree);
  out.indices(factors.row_places);
  out.indices(factors.column_places);
  out.matrix(factors.row_scales);
  if (!factors.has_equations()) return;
  detail::write_values(out, factors.tree);
  detail::write_lower(out, factors.k);
  out.integer(int{factors.m.rows() > 0});
  if (factors.m.rows() > 0) detail::write_lower(out, factors.m);
}

template <class S>
void read(Reader& in, secular::Factors<S>& factors) {
  factors = {};
  const Index version = in.integer(detail::secular_version, 24);
  if (version >= 4) {
    factors.tree = detail::read_moving_tree<S>(in, factors.column_places);
    factors.row_places = secular::places_in_order(factors.size());
    return;
  }
  factors.tree = detail::read_tree<S>(in);
  factors.row_places = detail::read_permutation(in, factors.size());
  factors.column_places = detail::read_permutation(in, factors.size());
  const Matrix<double> scales = in.matrix<double>();
  Reader::expect(scales.cols() == 1 && (scales.rows() == 0 || scales.rows() == factors.size()),
                 "a block has the wrong shape");
  factors.row_scales = scales;
  if (version != detail::version_with_equations) return;
  detail::read_values(in, factors.tree);
  factors.k = detail::read_lower<S>(in, factors.size());
  if (in.integer(0, 1) == 1) factors.m = detail::read_lower<S>(in, factors.size());
}

}  // namespace hsdc::io
