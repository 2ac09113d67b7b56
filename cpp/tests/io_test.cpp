#include "harness.hpp"
#include "hsdc/io/sdc.hpp"
#include "hsdc/io/secular.hpp"

namespace hsdc::test {
namespace {

/// The archive must give `factors` back, and with one integer changed be refused or still apply.
template <class Factors>
void check_archive(const Factors& factors, int least_refused = 200) {
  io::Writer out;
  write(out, factors);
  const auto applied = [&](const std::vector<std::int64_t>& integers) {
    io::Reader in(integers, out.numbers);
    Factors copy;
    read(in, copy);
    in.expect_end();
    Dense x = random_matrix(factors.size(), 1);
    require(copy.size() == factors.size(), "the size has changed");
    copy.apply(x);
    return x;
  };
  Dense expected = random_matrix(factors.size(), 1);
  factors.apply(expected);
  check_close(applied(out.integers), expected, 0);

  Random random(0);
  int refused = 0;
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<std::int64_t> integers = out.integers;
    std::int64_t& entry = integers[random.bits() % integers.size()];
    entry = std::array<std::int64_t, 5>{0, -1, entry + 1, entry - 1, INT32_MAX}[trial % 5];
    try {
      applied(integers);
    } catch (const std::invalid_argument&) {
      ++refused;
    }
  }
  check(refused > least_refused);
}

const Test archives("archives keep every factor and refuse damage", [] {
  const Band<S> a = toeplitz(40, 2);
  check_archive(sdc::solve(a, {.leaf_size = 8, .n_stop = 15}).vectors);
  check_archive(
      sdc::solve(a, {.leaf_size = 8, .n_stop = 15, .basis = sdc::BasisRule::pivoted}).vectors);
  check_archive(secular::solve(a, {.leaf_size = 8}).vectors);
  check_archive(secular::solve(a, a.shifted(-20), {.leaf_size = 8}).vectors);
  // An entry of the equations may move. The check of a substitution finds that.
  check_archive(secular::solve(a, a.shifted(-20), {.leaf_size = 8, .keep_equations = true}).vectors,
                150);
});

}  // namespace
}  // namespace hsdc::test
