// The secular engine's factors in an archive.
#pragma once

#include "hsdc/io/archive.hpp"
#include "hsdc/secular/eigenvectors.hpp"

namespace hsdc::io {
namespace detail {

template <class S>
void write_update(Writer& out, const secular::Update<S>& update) {
  if constexpr (is_complex<S>) out.matrix(update.phases);
  out.indices(update.deflation.order);
  out.integer(length(update.deflation.rotations));
  for (const secular::PlaneRotation& g : update.deflation.rotations) {
    out.integer(g.i);
    out.integer(g.j);
    out.number(g.c);
    out.number(g.s);
  }
  out.integer(update.deflation.active);
  if (update.deflation.active == 0) return;
  out.matrix(update.interlacing.edges);
  out.matrix(update.interlacing.offsets);
  out.matrix(update.z);
  out.matrix(update.scale);
}

template <class S>
secular::Update<S> read_update(Reader& in, Index n) {
  secular::Update<S> update;
  if constexpr (is_complex<S>) update.phases = in.matrix<S>(1, n);
  secular::Deflation& deflation = update.deflation;
  deflation.order = in.indices<secular::Position>(n);
  Reader::expect(length(deflation.order) == n && are_distinct(deflation.order),
                 "a permutation is broken");
  const auto position = [&] { return static_cast<secular::Position>(in.integer(0, n - 1)); };
  for (Index count = in.integer(0, n); count > 0; --count) {
    const secular::PlaneRotation g{position(), position(), in.number(), in.number()};
    Reader::expect(g.i != g.j && std::abs(g.c * g.c + g.s * g.s - 1) < 1e-8,
                   "a rotation is broken");
    deflation.rotations.push_back(g);
  }
  const Index m = deflation.active = in.integer(0, n);
  if (m == 0) return update;
  update.interlacing = {in.matrix<double>(m + 1, 1), in.matrix<double>(m, 1)};
  const auto& [edges, offsets] = update.interlacing;
  Reader::expect((offsets.array() != 0).all() &&
                     (offsets.array().abs() < (edges.tail(m) - edges.head(m)).array()).all(),
                 "the roots do not interlace the poles");
  update.z = in.matrix<double>(1, m);
  update.scale = in.matrix<double>(1, m);
  return update;
}

template <class S>
void write_tree(Writer& out, const secular::MergeTree<S>& tree) {
  out.integer(tree.children.empty() ? 0 : 1);
  if (tree.children.empty()) return out.matrix(tree.dense);
  for (const auto& child : tree.children) write_tree(out, child);
  out.integer(length(tree.updates));
  for (const auto& update : tree.updates) write_update(out, update);
}

template <class S>
void read_tree(Reader& in, secular::MergeTree<S>& tree) {
  if (in.integer(0, 1) == 0) {
    tree.dense = in.matrix<S>();
    tree.size = tree.dense.rows();
    Reader::expect(tree.dense.cols() == tree.size, "a dense factor is not square");
    return;
  }
  tree.children.resize(2);
  for (auto& child : tree.children) in.nested([&] { read_tree(in, child); });
  tree.size = tree.children[0].size + tree.children[1].size;
  for (Index count = in.integer(); count > 0; --count) {
    tree.updates.push_back(read_update<S>(in, tree.size));
  }
}

}  // namespace detail

template <class S>
void write(Writer& out, const secular::Factors<S>& factors) {
  out.integer(factors.order);
  detail::write_tree(out, factors.tree);
}

template <class S>
void read(Reader& in, secular::Factors<S>& factors) {
  factors.order = static_cast<int>(in.integer(4, secular::largest_order));
  detail::read_tree(in, factors.tree);
}

}  // namespace hsdc::io
