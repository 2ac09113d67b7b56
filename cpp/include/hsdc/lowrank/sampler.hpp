// Reads samples of a block that is known only through a function of its entries.
#pragma once

#include <array>
#include <functional>

#include "hsdc/core/random.hpp"
#include "hsdc/dense/products.hpp"

namespace hsdc {

/// Returns A(rows, cols).
template <class S>
using EntryFunction = std::function<Matrix<S>(const Indices& rows, const Indices& cols)>;

namespace detail {

/// The Frobenius norm, with scaling only where the squares need it.
template <class Dense>
double safe_norm(const Dense& a) {
  const double norm = a.norm();
  return norm > 1e-140 && norm < 1e140 ? norm : a.stableNorm();
}

/// Some lines of a block B. A line is a column of B on side 0, and a column of Bᴴ on side 1.
template <class S>
struct Sample {
  int side;
  Indices lines;
  Indices along;     ///< the places on each line that were read, in order
  double weight;     ///< how many lines each stands for
  Matrix<S> values;  ///< one column for each line
};

template <class S>
class Sampler {
 public:
  /// These two balance what a survey costs against the smallest feature that it finds.
  static constexpr Index corner = 256;
  static constexpr Index survey_lines = 48;

  /// The block has `size` rows and columns, and its first entry is A(origin).
  Sampler(const EntryFunction<S>& entries, std::array<Index, 2> origin, std::array<Index, 2> size)
      : entries_(entries), origin_(origin), size_(size), random_(origin[0] * 31 + origin[1]) {}

  Random& random() { return random_; }

  /// The length of a line. It is also the number of lines on the other side.
  Index size(int side) const { return size_[side]; }
  Index origin(int side) const { return origin_[side]; }

  /// Whether reading the whole block takes no more entries than have been read so far.
  bool is_exhausted() const { return spent_ >= size_[0] * size_[1]; }

  Sample<S> read(int side, Indices lines, Indices along, double weight = 1) {
    Matrix<S> values(length(along), length(lines));
    Indices across = lines;
    for (Index& line : across) line += origin_[1 - side];
    const Index step = std::max(corner, tile / std::max(length(lines), Index{1}));
    for (Index done = 0; done < length(along) && !lines.empty(); done += step) {
      checkpoint();
      auto part = values.middleRows(done, std::min(step, length(along) - done));
      Indices places(along.begin() + done, along.begin() + done + part.rows());
      for (Index& place : places) place += origin_[side];
      if (side == 0) {
        part = entries_(places, across);
      } else {
        part = entries_(across, places).adjoint();
      }
    }
    spent_ += values.size();
    return {side, std::move(lines), std::move(along), weight, std::move(values)};
  }

  Sample<S> read_lines(int side, Indices lines, double weight = 1) {
    return read(side, std::move(lines), index_range(0, size_[side]), weight);
  }

  Sample<S> whole() { return read_lines(0, index_range(0, size_[1])); }

  /// The first look at a block: all of a small one, or rows, columns and the two corners where a
  /// band or a periodic band enters it.
  std::vector<Sample<S>> survey() {
    const auto [m, n] = size_;
    std::vector<Sample<S>> samples;
    if (std::min(m, n) <= corner || m * n <= 2 * corner * corner + survey_lines * (m + n)) {
      samples.push_back(whole());
      return samples;
    }
    for (const int side : {0, 1}) samples.push_back(spread(side, survey_lines));
    samples.push_back(read(0, index_range(0, corner), index_range(m - corner, m)));
    samples.push_back(read(0, index_range(n - corner, n), index_range(0, corner)));
    return samples;
  }

  /// The places of this block that face the `samples` of one with the transposed shape.
  std::vector<Sample<S>> facing(const std::vector<Sample<S>>& samples) {
    std::vector<Sample<S>> own;
    own.reserve(samples.size());
    for (const Sample<S>& s : samples) {
      own.push_back(read(1 - s.side, s.lines, s.along, s.weight));
    }
    return own;
  }

  /// About `count` lines: half of them evenly, and a quarter crowding towards each end, where
  /// kernels vary fastest. Each is drawn from its own stretch, so that no gap is wide.
  Sample<S> spread(int side, Index count) {
    const Index last = size_[1 - side] - 1;
    const auto range = static_cast<double>(last + 1);
    const auto place = [&](Index i, Index stretches) {
      return (static_cast<double>(i) + std::abs(random_.uniform())) /
             static_cast<double>(stretches);
    };
    Indices lines;
    for (Index i = 0; i < count / 2; ++i) {
      const auto near = static_cast<Index>(std::pow(range, place(i / 2, (count + 3) / 4)) - 1);
      lines.push_back(i % 2 == 0 ? near : last - near);
      lines.push_back(std::min(static_cast<Index>(range * place(i, count / 2)), last));
    }
    std::ranges::sort(lines);
    lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
    return read_lines(side, std::move(lines), std::max(range / static_cast<double>(count), 1.0));
  }

 private:
  /// Entries in one call: enough to repay the call, and few enough for its work to stay in cache.
  static constexpr Index tile = 65536;

  const EntryFunction<S>& entries_;
  std::array<Index, 2> origin_;
  std::array<Index, 2> size_;
  Random random_;
  Index spent_ = 0;
};

}  // namespace detail

}  // namespace hsdc
