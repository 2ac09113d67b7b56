#include "harness.hpp"

namespace hsdc::test {
namespace {

const Test products_match("products match Eigen's, for vectors and split blocks too", [] {
  for (const auto [m, k, n] :
       {std::array<Index, 3>{1, 7, 5}, {6, 3, 1}, {4, 0, 3}, {0, 2, 2}, {9, 8, 7}}) {
    const Dense a = random_matrix(m, k);
    const Dense b = random_matrix(k, n, 1);
    const Dense expected = a.lazyProduct(b);
    check_close(product(a, b), expected);
    check_close(product(adjoint(Dense(a.adjoint())), b), expected);
    check_close(product(a, adjoint(Dense(b.adjoint()))), expected);
    check_close(product(a, transposed(Dense(b.transpose()))), expected);
  }
  const Dense tall = random_matrix(1100, 180);
  const Dense x = random_matrix(170, 1);
  const Dense wide = tall.topRows(170).adjoint();
  check_close(product(product(tall, wide), x), product(tall, product(wide, x)));
});

const Test qr_is_orthonormal("QR factors any shape", [] {
  for (const auto& [m, n] : {std::pair{50, 37}, {20, 33}, {16, 16}, {1, 1}, {3, 0}}) {
    const Dense a = random_matrix(m, n);
    const Qr<S> qr(a);
    const Dense q = qr.q(qr.size());
    check_close(product(q, qr.r()), a);
    check_close(product(adjoint(q), q), eye(qr.size()));
  }
});

const Test sizes_are_checked("sizes beyond 32 bits are refused", [] {
  check_throws<std::length_error>([] { fortran::narrow(Index{INT32_MAX} + 1); });
});

}  // namespace
}  // namespace hsdc::test
