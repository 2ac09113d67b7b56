// Joining the links that follow each other in a chain.
#pragma once

#include <cstdint>
#include <span>

#include "hsdc/chain/chain.hpp"

namespace hsdc {

/// Work on a link of m rows and rank k grows like m³ + k³, so it is least for each row near m = k.
/// Smaller links than the floor spend their time in calls.
inline Index ideal_link_rows(Index rank) { return std::clamp<Index>(rank * 5 / 4, 16, 512); }

/// The sizes of runs of links with about `target` rows each. A run takes one more link while that
/// brings it nearer to the target in ratio. A target of 0 joins nothing, and 1 only empty links.
inline Indices joined_rows(const Indices& rows, Index target) {
  target = std::min<Index>(target, INT32_MAX);  // so that its square fits
  Indices runs;
  for (const Index more : rows) {
    const bool joins = !runs.empty() && target > 0 &&
                       (more == 0 || runs.back() * (runs.back() + more) < target * target);
    if (!joins) runs.push_back(0);
    runs.back() += more;
  }
  return runs;
}

namespace detail {

/// The first link of each run of these sizes, and then the count of links.
inline Indices run_bounds(const Indices& links, const Indices& runs) {
  Indices bounds{0};
  for (Index end = 0; Index missing : runs) {
    do missing -= links.at(end++);
    while (missing > 0);
    require(missing == 0, "links can be joined, but not split");
    bounds.push_back(end);
  }
  bounds.back() = length(links);
  return bounds;
}

/// Takes these links out of their chain, as one.
template <class S>
Link<S> take_joined(std::span<Link<S>> links) {
  if (links.size() == 1) return std::move(links[0]);
  checkpoint();
  const Link<S> a = take_joined(links.first(links.size() / 2));
  const Link<S> b = take_joined(links.subspan(links.size() / 2));
  const Index m = a.rows();
  const Index n = b.rows();
  Link<S> both{Matrix<S>(m + n, m + n), Matrix<S>(m + n, b.out()), product(a.pass, b.pass),
               Matrix<S>(m + n, a.in())};
  assign(both.diagonal.topLeftCorner(m, m), a.diagonal);
  assign(both.diagonal.bottomRightCorner(n, n), b.diagonal);
  multiply_add(both.diagonal.topRightCorner(m, n), 1, a.left, adjoint(b.right), 0);
  assign(both.diagonal.bottomLeftCorner(n, m), adjoint(both.diagonal.topRightCorner(m, n)));
  multiply_add(both.left.topRows(m), 1, a.left, b.pass, 0);
  assign(both.left.bottomRows(n), b.left);
  assign(both.right.topRows(m), a.right);
  multiply_add(both.right.bottomRows(n), 1, b.right, adjoint(a.pass), 0);
  return both;
}

}  // namespace detail

/// The same matrix with runs of links joined to these sizes.
template <class S>
Chain<S> merged(Chain<S> a, const Indices& rows) {
  if (rows.size() == a.links.size()) return a;
  const Indices bounds = detail::run_bounds(a.link_rows(), rows);
  Chain<S> joined{std::vector<Link<S>>(rows.size())};
  parallel_for(0, length(rows), [&](Index i) {
    joined.links[i] =
        detail::take_joined(std::span(a.links).subspan(bounds[i], bounds[i + 1] - bounds[i]));
  });
  return joined;
}

template <class S>
Chain<S> merged(Chain<S> a, Index target) {
  const Indices rows = joined_rows(a.link_rows(), target);
  return merged(std::move(a), rows);
}

template <class S>
Matrix<S> to_dense(Chain<S> a) {
  return detail::take_joined<S>(a.links).diagonal;
}

}  // namespace hsdc
