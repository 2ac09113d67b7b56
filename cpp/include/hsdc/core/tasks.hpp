// Fork-join parallelism and cancellation. Without a Team, everything runs on the calling thread.
#pragma once

#include <algorithm>
#include <functional>

#include "hsdc/core/team.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc {

/// Throws if the team was stopped. Every long loop passes through one.
inline void checkpoint() {
  if (Team* team = Team::current()) team->checkpoint();
}

/// Adds to the share of the team's work that is done.
inline void report_progress(double share) {
  if (Team* team = Team::current()) team->advance(share);
}

inline bool has_coworkers() { return Team::current() != nullptr && Team::current()->workers() > 1; }

inline bool has_free_worker() {
  return Team::current() != nullptr && Team::current()->has_free_worker();
}

/// Runs two independent functions; at once if that is `worthwhile` and a worker is free.
template <class First, class Second>
void parallel_if(bool worthwhile, const First& first, const Second& second) {
  if (worthwhile && has_coworkers()) {
    checkpoint();
    Team::current()->fork_join(std::cref(first), std::cref(second));
    return;
  }
  if (worthwhile) checkpoint();
  first();
  second();
}

template <class First, class Second>
void parallel(const First& first, const Second& second) {
  parallel_if(true, first, second);
}

/// Calls `body(i)` for begin ≤ i < end, as independent tasks.
template <class Body>
void parallel_for(Index begin, Index end, const Body& body) {
  if (end - begin > 1) {
    const Index middle = begin + (end - begin) / 2;
    parallel([&] { parallel_for(begin, middle, body); }, [&] { parallel_for(middle, end, body); });
  } else if (end > begin) {
    body(begin);
  }
}

/// How many runs `parallel_runs` makes of `size` items. It does not depend on the workers.
inline Index run_count(Index size, Index shortest) {
  constexpr Index most = 64;
  return std::clamp(size / std::max(shortest, Index{1}), Index{1}, most);
}

/// Cuts `size` items into runs of at least `shortest`, and calls `body(run, first, end)` for each.
template <class Body>
void parallel_runs(Index size, Index shortest, const Body& body) {
  const Index runs = run_count(size, shortest);
  parallel_for(0, runs, [&](Index i) { body(i, size * i / runs, size * (i + 1) / runs); });
}

}  // namespace hsdc
