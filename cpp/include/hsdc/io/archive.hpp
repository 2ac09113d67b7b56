// A flat form of matrices and factors: one array of integers and one of doubles. The reader checks
// every size against what is left, so no input makes it allocate or read out of bounds.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "hsdc/core/errors.hpp"
#include "hsdc/core/types.hpp"

namespace hsdc::io {

class Writer {
 public:
  void integer(std::int64_t value) { integers.push_back(value); }
  void number(double value) { numbers.push_back(value); }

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

class Reader {
 public:
  /// No size in an archive is larger.
  static constexpr Index largest_size = INT32_MAX;

  Reader(std::span<const std::int64_t> integers, std::span<const double> numbers)
      : integers_(integers), numbers_(numbers) {}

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
    std::vector<Integer> values;
    for (const std::int64_t value : take(integers_, integer())) {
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

  void expect_end() const { expect(integers_.empty() && numbers_.empty(), "data is left over"); }

 private:
  static constexpr int deepest = 200;

  template <class T>
  static std::span<const T> take(std::span<const T>& from, Index count) {
    expect(count <= length(from), "it ends too early");
    const auto taken = from.first(count);
    from = from.subspan(count);
    return taken;
  }

  std::span<const std::int64_t> integers_;
  std::span<const double> numbers_;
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
