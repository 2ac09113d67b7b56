#include "harness.hpp"

namespace hsdc::test {
namespace {

const Test truncation_is_tight("truncation meets its threshold at nearly the least rank", [] {
  const Dense u = Qr<S>(random_matrix(90, 50)).q(50);
  const Dense v = Qr<S>(random_matrix(70, 50)).q(50);
  const RealVector sigma = RealVector::LinSpaced(50, 0, -49).array().exp();
  for (const double scale : {1e-200, 1.0, 1e200}) {
    const Dense weighted = scale * u * sigma.asDiagonal();
    for (const double threshold : {10.0, 1e-3, 1e-13}) {
      for (const Index guess : {0, 20, 200}) {
        const LowRank<S> b = truncate(Sum<S>(90, 70).add(weighted, v), scale * threshold, guess);
        const Dense error = (product(b.u, adjoint(b.v)) - product(weighted, adjoint(v))) / scale;
        check_below(error.norm(), 1.1 * threshold);
        check(b.rank() <= (sigma.array() > threshold).count() + 2);
        check_close(product(adjoint(b.v), b.v), eye(b.rank()), 1e-8);
      }
    }
  }
});

const Test terms_cancel("terms that cancel leave rank 0, and a NaN is refused", [] {
  Dense u = random_matrix(30, 4);
  check(truncate(Sum<S>(30, 30).add(u, u).add(u, u, -1), 1e-12, 4).rank() == 0);
  u(3, 1) = std::nan("");
  check_throws<NumericalError>([&] { truncate(Sum<S>(30, 30).add(u, u), 1e-12, 4); });
});

}  // namespace
}  // namespace hsdc::test
