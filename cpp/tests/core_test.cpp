#include "harness.hpp"

namespace hsdc::test {
namespace {

const Test each_task_runs_once("parallel_for runs each index once, however it nests", [] {
  std::vector<int> counts(400);
  parallel_for(0, 20,
               [&](Index i) { parallel_for(0, 20, [&](Index j) { ++counts[20 * i + j]; }); });
  check(std::ranges::count(counts, 1) == 400);
});

const Test failures_arrive("a failed allocation in another thread reaches the caller", [] {
  std::atomic<bool> started = false;
  check_throws<std::bad_alloc>([&] {
    parallel([&] { started.wait(false); },
             [&] {
               started = true;
               started.notify_all();
               throw std::bad_alloc();
             });
  });
  int after = 0;
  parallel([] {}, [&] { after = 1; });
  check(after == 1);
});

const Test polls_stop("what the poll throws stops every worker", [] {
  const Team team(3, [] { throw std::domain_error("stop"); });
  check_throws<std::domain_error>([] {
    parallel_for(0, 3, [](Index /*task*/) {
      while (true) checkpoint();
    });
  });
});

#if defined(__SSE2__) || defined(__aarch64__)
const Test subnormals_flush("tasks flush subnormal numbers while their caller does", [] {
  const auto underflows = [] {
    const volatile double small = 1e-300;
    const volatile double product = small * 1e-20;
    return product == 0;
  };
  {
    const FlushSubnormals flush(true);
    std::atomic<int> flushed = 0;
    parallel_for(0, 100, [&](Index /*task*/) { flushed += underflows() ? 1 : 0; });
    check(flushed == 100);
  }
  check(!underflows());
});
#endif

}  // namespace
}  // namespace hsdc::test
