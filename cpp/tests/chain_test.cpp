#include "harness.hpp"

namespace hsdc::test {
namespace {

/// The matrix of a chain, block by block from its definition.
Dense dense_of_links(const Chain<S>& a) {
  Dense dense = Dense::Zero(a.size(), a.size());
  Dense above(0, 0);  // leftᵢ · passᵢ₊₁ ⋯ for all rows so far
  for (const Link<S>& link : a.links) {
    const Index first = above.rows();
    dense.block(first, first, link.rows(), link.rows()) = link.diagonal;
    dense.block(0, first, first, link.rows()) = product(above, adjoint(link.right));
    Dense next(first + link.rows(), link.out());
    next.topRows(first) = product(above, link.pass);
    next.bottomRows(link.rows()) = link.left;
    above = std::move(next);
  }
  mirror_upper(dense);
  return dense;
}

Dense smooth_hermitian(Index n) {
  const Dense a = smooth(n, n);
  return a + a.adjoint();
}

Chain<S> chain_of(const Dense& a, const Partition& p, double threshold = 1e-14) {
  return to_chain(Hermitian<S>{from_dense(operand(a), p, 1e-15, Fill::hermitian)}, threshold);
}

const Test chain_round_trip("a chain holds the matrix that it was made from", [] {
  for (const Partition& p : awkward_partitions()) {
    const Dense a = smooth_hermitian(p.rows);
    const Chain<S> chain = chain_of(a, p);
    check_close(dense_of_links(chain), a);
    check_close(dense_of(from_chain(chain, p, 1e-14)), a);
  }
  check_throws<std::invalid_argument>([] {
    from_chain(chain_of(eye(40), Partition::balanced(40, 40, 10)), Partition::balanced(40, 40, 20),
               0);
  });
});

const Test chain_products(
    "a chain multiplies as its matrix, and is the same with links joined", [] {
      for (const Partition& p : awkward_partitions()) {
        const Dense a = smooth_hermitian(p.rows);
        const Dense x = random_matrix(p.rows, 3);
        check_close(times(chain_of(a, p), x), product(a, x));
        check_close(to_dense(chain_of(a, p)), a);
        for (const Index rows : {1, 30})
          check_close(dense_of_links(merged(chain_of(a, p), rows)), a);
        const Band<S> band = toeplitz(p.rows, 11);
        check_close(dense_of_links(to_chain(band, p.leaf_rows())), dense_of(band), 0);
        std::vector terms{chain_of(a, p), to_chain(band, p.leaf_rows())};
        check_close(dense_of_links(exact_sum(as_terms(terms), 30)), a + dense_of(band));
      }
      check(joined_rows({10, 0, 10, 10, 50, 3}, 25) == Indices{30, 50, 3});
      check_throws<std::invalid_argument>(
          [] { merged(to_chain(toeplitz(9, 1), {3, 3, 3}), Indices{4, 5}); });
    });

const Test long_chain("a chain far longer than its rank converts to HODLR form", [] {
  const Partition p = Partition::balanced(300, 300, 7);
  const Dense u = random_matrix(300, 2);
  Dense a = product(u, adjoint(u)) + dense_of(toeplitz(300, 1));
  a.topRightCorner(100, 200).setZero();
  mirror_upper(a);
  const Hermitian<S> h = from_chain(chain_of(a, p, 1e-12), p, 1e-11);
  check(h.rank() == 3);
  check_close(dense_of(mirrored(h.upper)), a);
});

const Test chain_sums("a sum of chains is the dense sum, whatever rank is expected", [] {
  for (const Partition& p : awkward_partitions()) {
    const Dense a = smooth_hermitian(p.rows);
    const Dense b = dense_of(toeplitz(p.rows, 6));
    for (const Index expected_rank : {0, 100}) {
      const std::vector terms{chain_of(a, p), chain_of(b, p)};
      check_close(dense_of_links(sum(terms, 1e-14, expected_rank)), a + b);
    }
  }
});

const Test shared_sums("a sum of resolvents is the same to the bit when workers share it", [] {
  const Chain<S> a = to_chain(toeplitz(240, 3).shifted(0, 20), Indices(24, 10));
  const OddRational f = sdc::zolotarev_function(0.01, 3);
  const Dense alone = to_dense(sum(terms_of(f, a), 1e-12, 0, 20));
  const Team team(4);
  check_close(to_dense(sum(terms_of(f, a), 1e-12, 0, 20)), alone, 0);
});

const Test chain_ranks("a chain has the least ranks, and keeps to a loose threshold", [] {
  const Partition p = Partition::balanced(320, 320, 20);
  const Dense band = dense_of(toeplitz(320, 3));
  const Chain<S> chain = chain_of(band, p, 1e-12);
  check(chain.rank() == 3);
  Chain<S> negated = chain;
  check(sum(std::vector{chain, chain}, 1e-12, 0).rank() == 3);
  check(sum(std::vector{chain, negated *= -1}, 1e-12, 0).rank() == 0);

  const Dense a = smooth_hermitian(320);
  const Chain<S> loose = chain_of(a, p, 1e-7);
  check(loose.rank() < chain_of(a, p).rank());
  check_below(eigh(Dense(dense_of_links(loose) - a), false).values.cwiseAbs().maxCoeff(), 4e-7);
});

}  // namespace
}  // namespace hsdc::test
