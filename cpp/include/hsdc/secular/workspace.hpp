// What one solve or product shares among its threads: the kernels, and memory to reuse.
#pragma once

#include <algorithm>
#include <bit>
#include <map>
#include <memory>
#include <mutex>
#include <new>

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
  using Buffers = std::multimap<std::size_t, std::unique_ptr<double, Release>>;

  const Kernels* kernels_;
  std::mutex mutex_;
  Buffers idle_;
};

/// Uninitialised doubles on loan. Fresh pages cost more than the arithmetic that is done in them.
class Scratch {
 public:
  Scratch(Workspace& workspace, Size count) : workspace_(workspace) {
    const std::size_t size = std::bit_ceil(static_cast<std::size_t>(std::max<Size>(count, 4096)));
    const std::scoped_lock lock(workspace.mutex_);
    auto found = workspace.idle_.lower_bound(size);
    if (found == workspace.idle_.end() || found->first > 4 * size) {
      Workspace::Buffers::mapped_type fresh(
          static_cast<double*>(::operator new(size * sizeof(double), Workspace::cache_line)));
      ask_for_huge_pages(fresh.get(), size * sizeof(double));
      found = workspace.idle_.emplace(size, std::move(fresh));
    }
    buffer_ = workspace.idle_.extract(found);
  }

  ~Scratch() {
    const std::scoped_lock lock(workspace_.mutex_);
    auto& idle = workspace_.idle_;
    idle.insert(idle.lower_bound(buffer_.key()),
                std::move(buffer_));  // first, while it is in cache
  }

  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  double* data() const { return buffer_.mapped().get(); }

 private:
  Workspace& workspace_;
  Workspace::Buffers::node_type buffer_;
};

}  // namespace hsdc::secular
