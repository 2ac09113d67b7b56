// What one solve or product shares among its threads: the kernels, and memory to reuse.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <memory>
#include <mutex>
#include <new>
#include <vector>

#include "hsdc/core/memory.hpp"
#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {

class Workspace {
 public:
  explicit Workspace(const Kernels& kernels) : kernels_(&kernels) {}

  const Kernels& kernels() const { return *kernels_; }

 private:
  friend class Scratch;

  static constexpr std::align_val_t cache_line{64};
  struct Release {
    void operator()(double* memory) const { ::operator delete(memory, cache_line); }
  };

  struct Loan {
    std::unique_ptr<double, Release> memory;
    std::size_t size = 0;
  };

  /// Idle buffers, the last returned at the back, where it is found while still in cache.
  struct alignas(64) Shelf {
    std::mutex mutex;
    std::vector<Loan> idle;
    std::size_t buffers = 0;  ///< with those on loan
  };

  /// Small buffers stay with their thread and its caches. Large ones are shared, to save memory.
  Shelf& shelf_for(std::size_t size) {
    constexpr std::size_t largest_own = 65536;
    static std::atomic<std::size_t> threads = 0;
    static thread_local const std::size_t own = threads++ % (shelf_count - 1);
    return shelves_[size <= largest_own ? own : shelf_count - 1];
  }

  static constexpr std::size_t shelf_count = 17;

  const Kernels* kernels_;
  std::array<Shelf, shelf_count> shelves_;
};

/// Uninitialised doubles on loan. Fresh pages cost more than the arithmetic that is done in them.
class Scratch {
 public:
  Scratch(Workspace& workspace, Size count) {
    const std::size_t size = std::bit_ceil(static_cast<std::size_t>(std::max<Size>(count, 4096)));
    shelf_ = &workspace.shelf_for(size);
    const std::scoped_lock lock(shelf_->mutex);
    auto& idle = shelf_->idle;
    auto best = idle.rend();
    for (auto loan = idle.rbegin(); loan != idle.rend(); ++loan) {
      if (loan->size >= size && loan->size < (best == idle.rend() ? 8 * size : best->size))
        best = loan;
      if (loan->size == size) break;
    }
    if (best != idle.rend()) {
      loan_ = std::move(*best);
      idle.erase(std::next(best).base());
      return;
    }
    idle.reserve(std::bit_ceil(++shelf_->buffers));  // so that its return cannot fail
    loan_.memory.reset(
        static_cast<double*>(::operator new(size * sizeof(double), Workspace::cache_line)));
    loan_.size = size;
    ask_for_huge_pages(data(), size * sizeof(double));
  }

  ~Scratch() {
    const std::scoped_lock lock(shelf_->mutex);
    shelf_->idle.push_back(std::move(loan_));
  }

  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  double* data() const { return loan_.memory.get(); }

 private:
  Workspace::Shelf* shelf_;
  Workspace::Loan loan_;
};

}  // namespace hsdc::secular
