// The threads behind `parallel`. They live for one call only, so a process that forks afterwards
// inherits no pool in a half-held state, as it would from OpenMP or TBB.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/subnormals.hpp"
#include "hsdc/core/thread_storage.hpp"

namespace hsdc {

/// While a Team lives, library calls on the thread that made it use up to `workers` threads, itself
/// included. Hold BLAS to one thread meanwhile. That thread also calls `poll` every few hundredths
/// of a second; whatever `poll` throws stops all workers and leaves the library call.
class Team {
 public:
  explicit Team(int workers, std::function<void()> poll = {})
      : workers_(workers), poll_(std::move(poll)) {
    require(workers >= 1, "workers must be at least 1, not ", workers);
    claim_exception_storage();
    current_ = this;
  }

  ~Team() {
    {
      const std::scoped_lock lock(mutex_);
      closing_ = true;
    }
    changed_.notify_all();
    for (std::thread& thread : threads_) thread.join();
    current_ = outer_;
  }

  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  /// The team that this thread works for, or null.
  static Team* current() { return current_; }

  int workers() const { return workers_; }

  /// Whether a task that is offered now would probably start at once.
  bool has_free_worker() const { return idle_ > 0 || hired_ + 1 < workers_; }

  /// Runs both functions, possibly at once, and rethrows a failure after both have ended.
  void fork_join(const std::function<void()>& first, const std::function<void()>& second) {
    Task here{.body = &first};
    Task offered{.body = &second};
    offer(offered);
    run(here);
    if (!withdraw(offered)) {
      work_until([&] { return offered.done; });
    } else if (!here.error) {
      run(offered);
    }
    if (here.error) std::rethrow_exception(here.error);
    if (offered.error) std::rethrow_exception(offered.error);
  }

  /// Makes every later `checkpoint` of this team throw `reason`.
  void stop(std::exception_ptr reason) {
    const std::scoped_lock lock(mutex_);
    if (stopped_) return;
    reason_ = std::move(reason);
    stopped_ = true;
  }

  /// The share of the work that is done.
  double progress() const { return progress_; }

  void advance(double share) {
    double seen = progress_;  // libc++ 16 has no += for atomic<double>
    while (!progress_.compare_exchange_weak(seen, seen + share)) continue;
  }

  void checkpoint() {
    poll_if_due();
    if (stopped_) std::rethrow_exception(reason_);
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds poll_interval{40};
  /// Waking a sleeping thread takes about as long as a small task, so idle threads spin first.
  static constexpr std::chrono::microseconds spin_time{200};

  struct Task {
    const std::function<void()>* body;
    bool flush_subnormals = FlushSubnormals::active();
    std::exception_ptr error{};
    bool done = false;
  };

  static void run(Task& task) {
    const FlushSubnormals mode(task.flush_subnormals);
    try {
      (*task.body)();
    } catch (...) {
      task.error = std::current_exception();
    }
  }

  void offer(Task& task) {
    const std::scoped_lock lock(mutex_);
    if (idle_ == 0 && hired_ + 1 < workers_) hire();
    queue_.push_back(&task);
    ++events_;
    if (idle_ > 0) changed_.notify_one();
  }

  void hire() {
    ++hired_;
    const bool limited = memory_is_limited();
    starting_ = limited;
    try {
      threads_.emplace_back([this, limited] {
        const bool fit = !limited || claim_thread_storage();
        if (limited) starting_ = false;
        if (!fit) return;
        claim_exception_storage();
        current_ = this;
        work_until([this] { return closing_; });
      });
    } catch (const std::system_error&) {
      return;  // The system has no thread to spare; those at work will do the task.
    }
    while (starting_) std::this_thread::yield();  // so as not to take the memory that it has found
  }

  bool withdraw(Task& task) {
    const std::scoped_lock lock(mutex_);
    return std::erase(queue_, &task) > 0;
  }

  /// Runs the oldest queued tasks, which are the largest, until `finished` holds under the lock.
  template <class Predicate>
  void work_until(const Predicate& finished) {
    std::unique_lock lock(mutex_);
    while (!finished()) {
      if (queue_.empty()) {
        await_event(lock, finished);
        continue;
      }
      Task& task = *queue_.front();
      queue_.pop_front();
      lock.unlock();
      run(task);
      lock.lock();
      task.done = true;
      ++events_;
      changed_.notify_all();
    }
  }

  template <class Predicate>
  void await_event(std::unique_lock<std::mutex>& lock, const Predicate& finished) {
    const unsigned seen = events_;
    ++idle_;
    lock.unlock();
    poll_if_due();
    const auto until = Clock::now() + spin_time;
    while (events_ == seen && Clock::now() < until) std::this_thread::yield();
    lock.lock();
    changed_.wait_for(lock, poll_interval, [&] { return events_ != seen || finished(); });
    --idle_;
  }

  void poll_if_due() {
    if (!poll_ || stopped_ || std::this_thread::get_id() != owner_) return;
    if (Clock::now() < next_poll_) return;
    const FlushSubnormals callers_mode(false);
    try {
      poll_();
    } catch (...) {
      stop(std::current_exception());
    }
    next_poll_ = Clock::now() + poll_interval;
  }

  static inline thread_local Team* current_ = nullptr;

  int workers_;
  std::function<void()> poll_;
  Team* outer_ = current_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_poll_ = Clock::now() + poll_interval;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Task*> queue_;
  std::vector<std::thread> threads_;
  std::atomic<unsigned> events_ = 0;
  std::atomic<int> idle_ = 0;
  std::atomic<int> hired_ = 0;  ///< or tried to
  std::atomic<bool> starting_ = false;
  bool closing_ = false;

  std::atomic<double> progress_ = 0;
  std::atomic<bool> stopped_ = false;
  std::exception_ptr reason_;
};

}  // namespace hsdc
