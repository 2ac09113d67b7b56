// HODLR matrices in an archive.
#pragma once

#include "hsdc/hodlr/matrix.hpp"
#include "hsdc/io/archive.hpp"

namespace hsdc::io {

template <class S>
void write(Writer& out, const Hodlr<S>& a) {
  out.integer(a.is_leaf() ? 0 : 1);
  if (a.is_leaf()) return out.matrix(a.dense);
  for (const Hodlr<S>& child : a.children) write(out, child);
  for (const LowRank<S>& block : a.off) {
    out.matrix(block.u);
    out.matrix(block.v);
  }
}

template <class S>
void read(Reader& in, Hodlr<S>& a) {
  if (in.integer(0, 1) == 0) {
    a = Hodlr<S>::leaf(in.matrix<S>());
    return;
  }
  std::array<Hodlr<S>, 2> children;
  for (Hodlr<S>& child : children) in.nested([&] { read(in, child); });
  std::array<LowRank<S>, 2> off;
  for (const int i : {0, 1}) {
    off[i].u = in.matrix<S>();
    off[i].v = in.matrix<S>(children[1 - i].cols(), off[i].rank());
    Reader::expect(off[i].rows() == children[i].rows(), "a block has the wrong shape");
    if (off[i].rows() == 0 || off[i].cols() == 0) off[i] = {};
  }
  a = Hodlr<S>::join(std::move(children[0]), std::move(children[1]), std::move(off[0]),
                     std::move(off[1]));
}

}  // namespace hsdc::io
