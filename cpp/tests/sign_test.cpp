#include "harness.hpp"

namespace hsdc::test {
namespace {

const Test zolotarev("Zolotarev's function reaches its error, and one pole is DWH", [] {
  for (const double l : {0.5, 1e-3, 1e-9}) {
    const Index poles = sdc::poles_for_degree(sdc::zolotarev_degree(l, 1e-12));
    const OddRational f = sdc::zolotarev_function(l, poles);
    for (int k = 0; k <= 200; ++k) {
      const double x = std::pow(l, k / 200.0);
      check_below(std::abs(1 - f(x)), 1.05e-12);
      check_below(std::abs(sdc::zolotarev_function(l, 1)(x) - sdc::dwh_function(l)(x)), 1e-12);
    }
  }
});

const Test steps_agree("every form of a step is the dense rational function", [] {
  for (const Partition& p : awkward_partitions()) {
    for (const Index b : {1, 5}) {
      const Band<S> x = toeplitz(p.rows, b).shifted(0, 20);
      const Hermitian<S> h = from_band(x, p);
      const OddRational step = sdc::dwh_function(0.01);
      const Dense expected = function_of(dense_of(x), step);
      check_close(dense_of(from_chain(sdc::qr_step(step, x, p.leaf_rows(), 1e-14), p, 1e-14)),
                  expected);
      check_close(dense_of(sdc::cholesky_step(step, h, 1e-14)), expected);

      const OddRational many = sdc::zolotarev_function(0.01, 4);
      check_close(to_dense(evaluate(many, to_chain(h, 1e-14), 1e-14)),
                  function_of(dense_of(x), many));
      check_close(to_dense(exact_sum(terms_of(many, to_chain(h, 1e-14)), 30)),
                  function_of(dense_of(x), many));
      check_close(to_dense(sum(terms_of(many, to_chain(x, p.leaf_rows())), 1e-14, 0, 30)),
                  function_of(dense_of(x), many));
    }
  }
});

const Test slices("a slice gives the dense projector and count", [] {
  const Band<S> a = toeplitz(200, 2);
  const Dense expected = function_of(dense_of(a), [](double x) { return x < 0.1 ? 1 : 0; });
  const Hermitian<S> h = from_band(a, Partition::balanced(200, 200, 30));
  for (sdc::Slice<S> slice : {sdc::Slice<S>(a, 0.1), sdc::Slice<S>(view(h), 0.1)}) {
    check_close(dense_of(slice.projector(1e-10)), expected, 1e-10);
    check(slice.count() == std::lround(std::real(expected.trace())));
  }
});

const Test tree_slices("a tree is cut beside its many zero eigenvalues", [] {
  constexpr Index n = 85;
  Dense a = Dense::Zero(n, n);
  for (Index child = 1; child < n; ++child) a((child - 1) / 4, child) = 1;
  mirror_upper(a);
  const Hodlr<S> h = from_dense(operand(a), Partition::balanced(n, n, 16), 1e-16);
  for (const double shift : {1e-3, -1e-5}) {
    check_close(dense_of(sdc::Slice<S>(view(h), shift).projector(1e-10)),
                function_of(a, [&](double x) { return x < shift ? 1 : 0; }), 1e-10);
  }
});

}  // namespace
}  // namespace hsdc::test
