// The one seam to BLAS and LAPACK: routines are found by name and called the Fortran way.
#pragma once

#include <climits>
#include <cstddef>
#include <string>
#include <tuple>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc::fortran {

using Routine = void (*)();

/// The address of a routine with 32-bit integers, such as "dgemm". A program links one definition:
/// cpp/src/linked_lapack.cpp, or cpp/bindings/scipy_lapack.cpp in the Python module.
Routine find(const std::string& name);

/// The routine for scalar `S`, by its name without the type letter.
template <class S>
Routine find(const char* real_name, const char* complex_name = nullptr) {
  if constexpr (is_complex<S>) {
    return find(std::string("z") + (complex_name != nullptr ? complex_name : real_name));
  } else {
    return find(std::string("d") + real_name);
  }
}

/// Older OpenBLAS built by GCC 12, such as Debian 12's 0.3.21, reads one entry past the vector of
/// an untransposed zgemv. It ignores the value, but crashes where the memory ends. So such a vector
/// needs this many spare entries, and a matrix whose rows LAPACK uses so, this many spare columns.
template <class S>
inline constexpr Index spare = is_complex<S> ? 1 : 0;

inline int narrow(Index value) {
  if (value > INT_MAX) {
    throw std::length_error(message("a size of ", value, " exceeds the 32-bit integers of LAPACK"));
  }
  return static_cast<int>(value);
}

namespace detail {

template <class T>
auto stored(T value) {
  if constexpr (std::is_same_v<T, Index>) {
    return narrow(value);
  } else {
    return value;
  }
}

template <class T>
const void* address(const T& value) {
  if constexpr (std::is_pointer_v<T>) {
    return value;
  } else {
    return &value;
  }
}

/// Fortran takes the length of each string as a hidden argument after all others.
template <class T>
auto hidden_length(const T& /*value*/) {
  if constexpr (std::is_same_v<T, char>) {
    return std::tuple<std::size_t>(1);
  } else {
    return std::tuple<>();
  }
}

template <class... Words>
void invoke(Routine routine, Words... words) {
  reinterpret_cast<void (*)(Words...)>(routine)(words...);
}

}  // namespace detail

/// Calls `routine`, passing pointers as they are and everything else by address.
template <class... Args>
void call(Routine routine, Args... args) {
  [&](const auto&... values) {
    std::apply(
        [&](auto... lengths) { detail::invoke(routine, detail::address(values)..., lengths...); },
        std::tuple_cat(detail::hidden_length(values)...));
  }(detail::stored(args)...);
}

/// Calls a LAPACK routine and returns its last argument, INFO.
template <class... Args>
int call_for_info(Routine routine, Args... args) {
  int info = 0;
  call(routine, args..., &info);
  if (info < 0) throw std::logic_error(message("LAPACK refused argument ", -info));
  return info;
}

}  // namespace hsdc::fortran
