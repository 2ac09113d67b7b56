#include "harness.hpp"

namespace hsdc::test {
namespace {

constexpr double tight = 1e-14;

/// Each awkward partition, square and with fewer and more columns.
std::vector<Partition> rectangular_partitions() {
  std::vector<Partition> all;
  for (const Partition& square : awkward_partitions()) {
    for (const Index cols : {square.rows, square.rows / 3, square.rows + 11})
      all.push_back(square.with_cols(cols));
  }
  return all;
}

const Test products_with_vectors("products with vectors match dense ones", [] {
  for (const Partition& p : rectangular_partitions()) {
    const Dense a = smooth(p.rows, p.cols);
    const Hodlr<S> h = from_dense(operand(a), p, tight);
    check_close(dense_of(h), a);
    check_close(times(view(h), eye(p.cols)), a);
    check_close(times(view(h).adjoint(), eye(p.rows)), a.adjoint());
  }
});

const Test sums("sums, updates and appended columns match dense ones", [] {
  for (const Partition& p : rectangular_partitions()) {
    const Dense a = smooth(p.rows, p.cols);
    const Dense b = smooth(p.cols, p.rows);
    const Hodlr<S> ha = from_dense(operand(a), p, tight);
    const Hodlr<S> hb = from_dense(operand(b), Partition::balanced(p.cols, p.rows, 20), tight);
    check_close(dense_of(add(2, view(ha), -3, view(hb).adjoint(), tight)), 2 * a - 3 * b.adjoint());
    check(add(1, view(ha), 1, view(ha), 4 * tight).rank() <= ha.rank());

    const Dense u = random_matrix(p.rows, 3);
    const Dense v = random_matrix(p.cols, 3, 1);
    check_close(dense_of(add_low_rank(view(ha), u, v, tight)), a + product(u, adjoint(v)));
    const Dense wider = dense_of(append_columns(view(ha), u, tight));
    check_close(wider.leftCols(p.cols), a);
    check_close(wider.rightCols(3), u);
  }
});

const Test products("products of matrices match dense ones", [] {
  for (const Partition& p : rectangular_partitions()) {
    const Dense a = smooth(p.rows, p.cols);
    const Dense b = smooth(p.cols, 45);
    const Hodlr<S> ha = from_dense(operand(a), p, tight);
    const Hodlr<S> hb = from_dense(operand(b), p.transposed().with_cols(45), tight);
    check_close(dense_of(multiply(view(ha), view(hb), tight)), product(a, b));
    const Hermitian<S> gram{multiply(view(ha).adjoint(), view(ha), tight, Fill::hermitian)};
    check_close(dense_of(gram), product(adjoint(a), a));
  }
  const Hodlr<S> coarse = identity<S>(Partition::balanced(8, 8, 4));
  const Hodlr<S> fine = identity<S>(Partition::balanced(8, 8, 2));
  check_throws<std::invalid_argument>([&] { multiply(view(coarse), view(fine), tight); });
});

const Test submatrices("submatrices match dense ones, and coarsening keeps them", [] {
  for (const Partition& p : rectangular_partitions()) {
    const Dense a = smooth(p.rows, p.cols);
    const Hodlr<S> h = from_dense(operand(a), p, tight);
    Indices rows;
    for (Index i = 1; i < p.rows; i += 3) rows.push_back(i);
    const Indices cols = index_range(p.cols / 2, p.cols);
    const Hodlr<S> part = submatrix(view(h), rows, cols);
    check_close(dense_of(part), take_rows(take_cols(a, cols), rows));
    check_close(dense_of(coarsen(part, 12)), dense_of(part));
    check(part.rank() <= h.rank());
  }
});

const Test constructions("bands, entries and products give their matrix", [] {
  for (const Partition& p : awkward_partitions()) {
    const Band<S> band = toeplitz(p.rows, 4);
    check_close(dense_of(from_band(band, p)), dense_of(band), 0);
    const Dense a = smooth(p.rows, p.cols + 5);
    const ProductFunction<S> products = [&](Op op, const Dense& x) {
      return product(op == Op::none ? operand(a) : adjoint(a), x);
    };
    check_close(dense_of(from_products(products, p.with_cols(a.cols()), 1e-13, 100)), a);
  }
  const Dense a = smooth(560, 530);
  const EntryFunction<S> entries = [&](const Indices& rows, const Indices& cols) {
    return take_rows(take_cols(a, cols), rows);
  };
  check_close(dense_of(from_entries(entries, Partition::balanced(560, 530, 280), 1e-13, 100)), a);
});

const Test crosses("a Hermitian matrix needs the crosses of one triangle", [] {
  const auto entries_read = [](const Dense& a) {
    std::atomic<Index> count = 0;
    const EntryFunction<S> entries = [&](const Indices& rows, const Indices& cols) {
      count += length(rows) * length(cols);
      return Dense(a(rows, cols));
    };
    check_close(dense_of(from_entries(entries, Partition::balanced(1000, 1000, 500), 1e-11, 8)), a);
    return count.load();
  };
  Random random(1);
  const Dense u = random.matrix<S>(1000, 8) / 32;
  const Dense v = random.matrix<S>(1000, 8) / 32;
  check(entries_read(product(u, adjoint(u))) < entries_read(product(u, adjoint(v))));
});

const Test compact_form("the compact form is smaller, and acts like the matrix", [] {
  for (const Partition& p : rectangular_partitions()) {
    const Dense a = smooth(p.rows, p.cols);
    Hodlr<S> h = from_dense(operand(a), p, tight);
    for (LowRank<S>& block : h.off) {
      for (Dense* factor : {&block.u, &block.v}) {
        auto tail = factor->rightCols(block.rank() / 2);
        const Matrix<Single<S>> rounded = tail.cast<Single<S>>();
        tail = rounded.cast<S>();
      }
    }
    const Compact<S> compact(h);
    check(h.rank() < 8 || compact.bytes() < h.bytes());
    check_close(dense_of(compact.expanded()), dense_of(h), 0);
    for (const Op op : {Op::none, Op::adjoint}) {
      Dense y = op == Op::none ? dense_of(h) : Dense(dense_of(h).adjoint());
      compact.apply_add(y, -1, op, eye(y.cols()));
      check_below(y.norm(), 1e-11);
    }
  }
});

const Test compact_triangle("a compact triangle keeps half of each leaf, and solves", [] {
  const Dense a = Dense(smooth(70, 70).triangularView<Eigen::Upper>()) + 70 * eye(70);
  for (const Index leaf_size : {70, 16}) {
    const Hodlr<S> h = from_dense(operand(a), Partition::balanced(70, 70, leaf_size), tight);
    const Compact<S> compact(h);
    check(!h.is_leaf() || compact.bytes() == 70 * 71 / 2 * Index{sizeof(S)});
    check_close(dense_of(compact.expanded()), dense_of(h), 0);
    for (const Op op : {Op::none, Op::adjoint}) {
      Dense x = op == Op::none ? a : Dense(a.adjoint());
      compact.solve_in_place(op, x);
      check_close(x, eye(70));
    }
  }
});

const Test norms("norms match the largest singular value", [] {
  const Dense a = smooth(70, 70);
  const Hodlr<S> h = from_dense(operand(a), Partition::balanced(70, 70, 16), tight);
  const double norm = svd(a).sigma(0);
  check_below(std::abs(spectral_norm(view(h)) / norm - 1), 1e-12);
  check_below(std::abs(estimate_norm(view(h)) / norm - 0.85), 0.1501);
});

}  // namespace
}  // namespace hsdc::test
