// Large arrays. Fresh pages often cost more than the arithmetic that is done in them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "hsdc/core/types.hpp"

namespace hsdc {

/// They take a fraction of the faults, and of the misses in scattered access.
inline void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21U;
  if (bytes >= 2 * page && std::align(page, page, memory, bytes) != nullptr) {
    madvise(memory, bytes / page * page, MADV_HUGEPAGE);
  }
#endif
}

/// Asks for a cache line early.
inline void fetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // Otherwise GCC drops callers that do nothing else.
}

/// An array that starts on a cache line, and whose pages count only once they are touched.
template <class T>
class Buffer {
 public:
  Buffer() = default;

  static Buffer uninitialised(Index count) { return {std::malloc(bytes(count)), count}; }
  static Buffer zeros(Index count) { return {std::calloc(bytes(count), 1), count}; }

  T* data() const {
    const auto address = reinterpret_cast<std::uintptr_t>(memory_.get());
    return reinterpret_cast<T*>(memory_.get() + (-address % line));
  }

 private:
  static constexpr std::size_t line = 64;

  struct Release {
    void operator()(char* memory) const { std::free(memory); }
  };

  Buffer(void* memory, Index count) : memory_(static_cast<char*>(memory)) {
    if (memory == nullptr) throw std::bad_alloc();
    ask_for_huge_pages(memory, bytes(count));
  }

  static std::size_t bytes(Index count) { return count * sizeof(T) + line; }

  std::unique_ptr<char, Release> memory_;
};

}  // namespace hsdc
