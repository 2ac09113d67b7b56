// A flat form of matrices and factors: one array of integers and one of doubles. The reader checks
// every size against what is left, so no input makes it allocate or read out of bounds.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <vector>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc::io {

/// Streams move this many entries at a time.
inline constexpr Index chunk = 65536;

class Writer {
 public:
  /// If there is one, it is given the two arrays now and then, and they start again empty.
  std::function<void(std::span<const std::int64_t>, std::span<const double>)> sink{};

  void integer(std::int64_t value) {
    integers.push_back(value);
    if (length(integers) + length(numbers) >= chunk) flush();
  }
  void number(double value) { numbers.push_back(value); }

  void flush() {
    if (!sink) return;
    sink(integers, numbers);
    integers.clear();
    numbers.clear();
  }

  /// The length, then the entries.
  template <class Integer>
  void indices(const std::vector<Integer>& values) {
    integer(length(values));
    integers.insert(integers.end(), values.begin(), values.end());
  }

  /// The shape, and the entries by columns; a complex entry is two numbers.
  template <class Dense>
  void matrix(const Eigen::PlainObjectBase<Dense>& a) {
    integer(a.rows());
    integer(a.cols());
    const auto* first = reinterpret_cast<const double*>(a.data());
    numbers.insert(numbers.end(), first, first + bytes_of(a) / Index{sizeof(double)});
  }

  std::vector<std::int64_t> integers;
  std::vector<double> numbers;
};

/// An array that is at hand, or that `fill` supplies piece by piece.
template <class T>
class Source {
 public:
  explicit Source(std::span<const T> whole) : ready_(whole) {}
  Source(Index count, std::function<void(std::span<T>)> fill)
      : unread_(count), fill_(std::move(fill)) {}

  Index left() const { return length(ready_) + unread_; }

  /// They last until the next call. `count` is at most what is left.
  std::span<const T> take(Index count) {
    if (count > length(ready_)) {
      const Index kept = length(ready_);
      std::vector<T> next(std::min(std::max(count, chunk), left()));
      std::ranges::copy(ready_, next.begin());
      fill_(std::span(next).subspan(kept));
      unread_ -= length(next) - kept;
      buffer_ = std::move(next);
      ready_ = buffer_;
    }
    const auto taken = ready_.first(count);
    ready_ = ready_.subspan(count);
    return taken;
  }

 private:
  std::span<const T> ready_;
  Index unread_ = 0;
  std::function<void(std::span<T>)> fill_;
  std::vector<T> buffer_;
};

class Reader {
 public:
  /// No size in an archive is larger.
  static constexpr Index largest_size = INT32_MAX;

  Reader(std::span<const std::int64_t> integers, std::span<const double> numbers)
      : integers_(integers), numbers_(numbers) {}
  Reader(Source<std::int64_t> integers, Source<double> numbers)
      : integers_(std::move(integers)), numbers_(std::move(numbers)) {}

  static void expect(bool condition, const char* fault) {
    require(condition, "the stored data is inconsistent: ", fault);
  }

  std::int64_t any_integer() { return take(integers_, 1)[0]; }

  Index integer(Index least = 0, Index most = largest_size) {
    const std::int64_t value = any_integer();
    expect(value >= least && value <= most, "an integer is out of range");
    return value;
  }

  double number() { return take(numbers_, 1)[0]; }

  /// Entries in 0 ≤ i < bound.
  template <class Integer>
  std::vector<Integer> indices(Index bound) {
    const auto stored = take(integers_, integer());
    std::vector<Integer> values;
    values.reserve(stored.size());
    for (const std::int64_t value : stored) {
      expect(value >= 0 && value < bound, "an index is out of range");
      values.push_back(static_cast<Integer>(value));
    }
    return values;
  }

  template <class S>
  Matrix<S> matrix(bool finite = true) {
    const Index rows = integer();
    const Index cols = integer();
    const auto entries = take(numbers_, rows * cols * (is_complex<S> ? 2 : 1));
    Matrix<S> a(rows, cols);
    if (!entries.empty()) {
      std::memcpy(reinterpret_cast<double*>(a.data()), entries.data(), entries.size_bytes());
      expect(!finite || a.allFinite(), "an entry is not finite");
    }
    return a;
  }

  /// A matrix that must have this shape.
  template <class S>
  Matrix<S> matrix(Index rows, Index cols) {
    Matrix<S> a = matrix<S>();
    expect(a.rows() == rows && a.cols() == cols, "a block has the wrong shape");
    return a;
  }

  /// Reads the child of a tree node, refusing a tree deep enough to overflow the stack.
  template <class Read>
  void nested(const Read& read) {
    expect(++depth_ <= deepest, "a tree is too deep");
    read();
    --depth_;
  }

  void expect_end() const { expect(integers_.left() + numbers_.left() == 0, "data is left over"); }

 private:
  static constexpr int deepest = 200;

  template <class T>
  static std::span<const T> take(Source<T>& from, Index count) {
    expect(count <= from.left(), "it ends too early");
    return from.take(count);
  }

  Source<std::int64_t> integers_;
  Source<double> numbers_;
  int depth_ = 0;
};

/// Whether `indices`, all of which are below their count, are distinct.
template <class Integer>
bool are_distinct(const std::vector<Integer>& indices) {
  std::vector<bool> seen(indices.size());
  for (const Integer i : indices) {
    if (seen[i]) return false;
    seen[i] = true;
  }
  return true;
}

}  // namespace hsdc::io
