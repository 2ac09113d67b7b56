// glibc allocates a thread's part of a loaded library's thread-local data at its first use, and
// ends the process if there is no memory then. So a new thread claims all of it before it takes
// work.
#pragma once

#include <array>
#include <cstdlib>
#include <exception>

#if defined(__GLIBC__) && (defined(__x86_64__) || defined(__aarch64__))
#include <link.h>
#include <sys/resource.h>

/// From the ELF ABI for thread-local storage. It takes a module's number and an offset.
// NOLINTNEXTLINE(bugprone-reserved-identifier)
extern "C" [[gnu::weak]] void* __tls_get_addr(const std::size_t*);
#define HSDC_HAS_LAZY_THREAD_STORAGE
#endif

namespace hsdc {

/// Whether a small allocation can fail. Without a limit, the system overcommits instead.
inline bool memory_is_limited() noexcept {
#ifdef HSDC_HAS_LAZY_THREAD_STORAGE
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) return true;
  }
#endif
  return false;
}

/// A thread's first exception allocates its record of exceptions, and ends the process if that
/// fails. That exception may be the one that reports the lack of memory.
inline void claim_exception_storage() noexcept {
  [[maybe_unused]] const volatile int in_flight = std::uncaught_exceptions();
}

/// False if memory is short. The thread must then touch no thread-local variable, and throw
/// nothing.
inline bool claim_thread_storage() noexcept {
#ifdef HSDC_HAS_LAZY_THREAD_STORAGE
  struct Modules {
    std::array<std::size_t, 256> numbers{};
    std::size_t count = 0;
    std::size_t bytes = std::size_t{1} << 18U;  // for the allocator's own needs
  } lazy;
  const auto visit = [](dl_phdr_info* module, std::size_t /*size*/, void* data) {
    auto& found = *static_cast<Modules*>(data);
    for (std::size_t i = 0; i < module->dlpi_phnum && found.count < found.numbers.size(); ++i) {
      if (module->dlpi_phdr[i].p_type != PT_TLS || module->dlpi_tls_data != nullptr) continue;
      found.numbers[found.count++] = module->dlpi_tls_modid;
      found.bytes += module->dlpi_phdr[i].p_memsz;
    }
    return 0;
  };
  dl_iterate_phdr(visit, &lazy);
  void* volatile probe = std::malloc(lazy.bytes);
  if (probe == nullptr) return false;
  std::free(probe);
  for (std::size_t i = 0; i < lazy.count && __tls_get_addr != nullptr; ++i) {
    const std::array<std::size_t, 2> index{lazy.numbers[i], 0};
    __tls_get_addr(index.data());
  }
#endif
  return true;
}

}  // namespace hsdc
