// Tall, thin blocks of vectors that are stored by rows, and the operators that act on them.
#pragma once

#include <functional>

#include "hsdc/core/memory.hpp"
#include "hsdc/core/tasks.hpp"
#include "hsdc/dense/row_kernels.hpp"

namespace hsdc {

template <class S>
using RowMatrix = Eigen::Matrix<S, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// A block whose rows follow each other without gaps.
template <class S>
using RowView = Given<Eigen::Map<RowMatrix<S>>>;

/// Writes the image of the first block into the second, which is another one.
template <class S>
using BlockMap = std::function<void(RowView<S> x, RowView<S> image)>;

/// Room for a block of up to `width` columns.
template <class S>
class RowBlock {
 public:
  RowBlock(Index rows, Index width)
      : memory_(Buffer<S>::uninitialised(rows * width)), rows_(rows) {}

  RowView<S> operator()(Index width) const { return {memory_.data(), rows_, width}; }

 private:
  Buffer<S> memory_;
  Index rows_;
};

namespace rowwise {

template <class S>
inline constexpr Size parts = is_complex<S> ? 2 : 1;

template <class S>
const double* doubles(const S* entries) {
  return reinterpret_cast<const double*>(entries);
}

template <class S>
double* doubles(S* entries) {
  return reinterpret_cast<double*>(entries);
}

/// The matrix with entry (i, j) at data[i · down + j · across], or its conjugate.
template <class S>
Strided strided(const S* data, Index down, Index across, bool conjugate = false) {
  const Entries complex = conjugate ? Entries::conjugated : Entries::complex;
  return {doubles(data), parts<S> * down, parts<S> * across,
          is_complex<S> ? complex : Entries::real};
}

/// The rows of a task, for a pass that does `work` operations in each.
inline Index shortest_run(Index work) { return 400'000 / (work + 8); }

/// The rows of a block that stay in the second cache while other matrices stream past them.
template <class S>
Index cached_rows(Index width) {
  return std::max<Index>(16'384 / (parts<S> * width), 64);
}

/// Calls `body(run, first, count)` for the pieces of a block that fit in the cache.
template <class S, class Body>
void for_pieces(Index rows, Index width, Index work, const Body& body) {
  parallel_runs(rows, shortest_run(work), [&](Index run, Index first, Index end) {
    const Index piece = cached_rows<S>(width);
    for (; first < end; first += piece) body(run, first, std::min(piece, end - first));
  });
}

/// aᴴ x, for a block `a` in either layout.
template <class S, class Dense>
RowMatrix<S> overlaps(const Dense& a, RowView<S> x) {
  const Index work = a.cols() * x.cols();
  std::vector<RowMatrix<S>> sums(run_count(x.rows(), shortest_run(work)),
                                 RowMatrix<S>::Zero(a.cols(), x.cols()));
  if (work == 0) return sums.front();
  for_pieces<S>(x.rows(), x.cols(), work, [&](Index run, Index first, Index count) {
    kernels().multiply(
        {a.cols(), count, parts<S> * x.cols(), 1,
         strided(a.data() + first * a.rowStride(), a.colStride(), a.rowStride(), true),
         doubles(&x(first, 0)), doubles(sums[run].data()), false});
  });
  for (Index run = 1; run < length(sums); ++run) sums.front() += sums[run];
  return sums.front();
}

/// y ← y + α a c, or α a c, for a block `a` in either layout.
template <class S, class Dense>
void combine(RowView<S> y, double alpha, const Dense& a, const RowMatrix<S>& c, bool overwrite) {
  constexpr Index streams = 12;  // The CPU fetches ahead in about so many columns at once.
  const Index group = Dense::IsRowMajor ? a.cols() : streams;
  if (y.cols() == 0) return;
  for_pieces<S>(y.rows(), y.cols(), c.size(), [&](Index /*run*/, Index first, Index count) {
    for (Index j = 0; j < a.cols(); j += group) {
      const S* corner = a.data() + first * a.rowStride() + j * a.colStride();
      kernels().multiply({count, std::min(group, a.cols() - j), parts<S> * y.cols(), alpha,
                          strided(corner, a.rowStride(), a.colStride()), doubles(&c(j, 0)),
                          doubles(&y(first, 0)), overwrite && j == 0});
    }
  });
}

/// Copies a block into the other layout.
template <class To, class From>
void copy(To&& to, const From& from) {
  constexpr Index piece = 128;
  parallel_runs(to.rows(), shortest_run(4 * to.cols()), [&](Index /*run*/, Index first, Index end) {
    for (; first < end; first += piece) {
      const Index last = std::min(first + piece, end);
      for (Index j = 0; j < to.cols(); ++j) {
        for (Index i = first; i < last; ++i) to(i, j) = from(i, j);
      }
    }
  });
}

/// The width of the blocks into which many columns are cut.
inline constexpr Index panel_width = 8;

}  // namespace rowwise

/// image ← map(x), for any number of columns in the usual layout.
template <class S>
void map_columns(const BlockMap<S>& map, ConstView<S> x, View<S> image) {
  const Index most = std::min(x.cols(), rowwise::panel_width);
  const RowBlock<S> from(x.rows(), most);
  const RowBlock<S> to(x.rows(), most);
  for (Index j = 0; j < x.cols(); j += most) {
    const Index width = std::min(most, x.cols() - j);
    rowwise::copy(from(width), x.middleCols(j, width));
    map(from(width), to(width));
    rowwise::copy(image.middleCols(j, width), to(width));
  }
}

}  // namespace hsdc
