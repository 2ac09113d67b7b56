#include "harness.hpp"

namespace hsdc::test {
namespace {

constexpr double rounding = 1e-14;

Dense positive_definite(Index n) {
  const Dense a = smooth(n, n);
  return 4 * product(adjoint(a), a) + eye(n);
}

Hermitian<S> hermitian(const Dense& a, const Partition& partition) {
  return {from_dense(operand(a), partition, rounding, Fill::hermitian)};
}

const Test cholesky_and_solves("Cholesky and triangular solves match dense ones", [] {
  for (const Partition& p : awkward_partitions()) {
    const Dense a = positive_definite(p.rows);
    const Hodlr<S> r = cholesky(hermitian(a, p), rounding);
    check_close(dense_of(r), cholesky(a));
    const Dense r_inverse = inverse(cholesky(a));
    check_close(solve(Triangle::upper, view(r), eye(p.rows)), r_inverse);
    check_close(solve(Triangle::lower, view(r).adjoint(), eye(p.rows)), r_inverse.adjoint());

    const Dense m = smooth(33, p.rows);
    const Hodlr<S> hm = from_dense(operand(m), p.with_cols(33).transposed(), rounding);
    check_close(dense_of(divide_right(view(hm), Triangle::upper, view(r), rounding)),
                product(m, r_inverse));
    check_close(dense_of(divide_right(view(hm), Triangle::lower, view(r).adjoint(), rounding)),
                product(m, adjoint(r_inverse)));

    const Band<S> h = toeplitz(p.rows, 2);
    check_close(dense_of(reduce(from_band(h, p), r, rounding)),
                product(adjoint(r_inverse), product(dense_of(h), r_inverse)));
  }
  const Dense indefinite = positive_definite(40) - 1.001 * eye(40);
  check_throws<NumericalError>(
      [&] { cholesky(hermitian(indefinite, Partition::balanced(40, 40, 8)), rounding); });
});

const Test lu_pivots("LU reproduces a matrix that needs pivoting", [] {
  for (const Partition& p : awkward_partitions()) {
    const Dense a = smooth(p.rows, p.rows) + dense_of(toeplitz(p.rows, 2));
    const auto [l, u, order] = lu(view(from_dense(operand(a), p, rounding)), rounding);
    check_close(product(dense_of(l), dense_of(u)), take_rows(a, order));
    check(dense_of(l).isLowerTriangular(0) && dense_of(u).isUpperTriangular(0));
  }
});

void check_qr(const Dense& a, const Partition& p, double threshold, double tol) {
  const auto [y, t, r] = qr(view(from_dense(operand(a), p, 0.0)), threshold);
  const Dense q = eye(p.rows) - product(product(dense_of(y), dense_of(t)), adjoint(dense_of(y)));
  check_close(product(adjoint(q), q), eye(p.rows), 1e-13);
  check_close(product(q, dense_of(r)), a, tol);
  check(dense_of(y).isLowerTriangular(0) && dense_of(t).isUpperTriangular(0) &&
        dense_of(r).isUpperTriangular(0));
}

const Test qr_is_unitary("QR has a unitary Q, whatever the condition and the threshold", [] {
  for (const Partition& p : awkward_partitions()) {
    const Index n = p.rows;
    Dense shift = Dense::Zero(n, n);
    for (Index i = 0; i < n; ++i) shift((i + 1) % n, i) = 1;
    const Dense singular = product(random_matrix(n, 2), random_matrix(2, n));
    for (const Dense& a : {smooth(n, n), random_matrix(n, n), shift, singular, Dense(0 * shift)}) {
      check_qr(a, p, rounding, 1e-12);
    }
    check_qr(smooth(n, n), p, 1e-5, 1e-3);
  }
  const Hodlr<S> wide = Hodlr<S>::leaf(smooth(3, 4));
  check_throws<std::invalid_argument>([&] { qr(view(wide), rounding); });
});

const Test inertia_counts("inertia counts and solves match dense ones", [] {
  for (const Partition& p : awkward_partitions()) {
    const Dense a = positive_definite(p.rows) + dense_of(toeplitz(p.rows, 3));
    const Chain<S> chain = to_chain(hermitian(a, p), rounding);
    for (const double shift : {-20.0, 0.3, 1.7, 20.0}) {
      const Inertia<S> at = inertia(chain, shift);
      check(at.below == (eigh(a, false).values.array() < shift).count());
      check_close(at.solve(a - shift * eye(p.rows)), eye(p.rows), 1e-9);
    }
  }
});

}  // namespace
}  // namespace hsdc::test
