// A heap on which reading past the end of a matrix always crashes, even inside BLAS, where the
// sanitizers do not look. The linker's --wrap sends Eigen's allocations here.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstring>

namespace {

/// It stands just before its block.
struct alignas(std::max_align_t) Header {
  void* mapping;
  std::size_t mapped;
  std::size_t size;
};

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

Header& header_of(void* block) { return static_cast<Header*>(block)[-1]; }

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names.
extern "C" {

/// The fence is as long as the block, so that no stride can step over it.
void* __wrap_malloc(std::size_t size) {
  size = round_up(size, alignof(Header));
  const std::size_t open = round_up(sizeof(Header) + size, sysconf(_SC_PAGESIZE));
  void* mapping = mmap(nullptr, 2 * open, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED || mprotect(mapping, open, PROT_READ | PROT_WRITE) != 0) return nullptr;
  void* block = static_cast<std::byte*>(mapping) + open - size;
  header_of(block) = {mapping, 2 * open, size};
  return block;
}

void* __wrap_calloc(std::size_t count, std::size_t size) { return __wrap_malloc(count * size); }

void __wrap_free(void* block) {
  if (block != nullptr) munmap(header_of(block).mapping, header_of(block).mapped);
}

void* __wrap_realloc(void* block, std::size_t size) {
  void* moved = __wrap_malloc(size);
  if (block == nullptr || moved == nullptr) return moved;
  std::memcpy(moved, block, std::min(size, header_of(block).size));
  __wrap_free(block);
  return moved;
}
}
// NOLINTEND(bugprone-reserved-identifier)
