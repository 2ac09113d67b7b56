// Room for the temporary blocks of a sweep. A fresh allocation is seldom in the cache, and filling
// it can take as long as the product that does so.
#pragma once

#include "hsdc/core/memory.hpp"
#include "hsdc/dense/products.hpp"

namespace hsdc {

template <class S>
using Strided = Eigen::Map<Matrix<S>, 0, Eigen::OuterStride<>>;

/// The least odd multiple of a cache `line` that holds `rows`. As a stride, it spreads the columns
/// over all sets of the cache.
constexpr Index odd_multiple(Index rows, Index line) {
  return ((rows + line - 1) / line / 2 * 2 + 1) * line;
}

/// One block at a time, whose columns start on cache lines.
template <class S>
class Scratch {
 public:
  /// Gives up the present block for one with undefined entries.
  Strided<S> resize(Index rows, Index cols) {
    constexpr Index line = 64 / sizeof(S);
    rows_ = rows;
    cols_ = cols;
    stride_ = odd_multiple(rows, line);
    if (stride_ * cols > capacity_) {
      storage_ = Buffer<S>::uninitialised(stride_ * cols * 5 / 4);
      capacity_ = stride_ * cols * 5 / 4;
    }
    return **this;
  }

  Strided<S> operator*() const {
    return {storage_.data(), rows_, cols_, Eigen::OuterStride<>(stride_)};
  }

  /// Makes it the product a b, of which it must hold neither factor.
  template <class A, class B>
  Strided<S> product(const A& a, const B& b, Part part = Part::all) {
    Strided<S> c = resize(operand(a).rows, operand(b).cols);
    multiply_add(c, 1, a, b, 0, part);
    return c;
  }

 private:
  Buffer<S> storage_;
  Index capacity_ = 0;
  Index rows_ = 0;
  Index cols_ = 0;
  Index stride_ = 1;
};

}  // namespace hsdc
