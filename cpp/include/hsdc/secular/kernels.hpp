// The vectorised inner loops of the secular engine, chosen at run time for the CPU.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace hsdc::secular {

using Size = std::ptrdiff_t;
using Position = std::int32_t;

inline constexpr Size order = 16;        ///< nodes in an expansion
inline constexpr Size leaf_points = 32;  ///< points in a smallest box
inline constexpr Size lanes = 8;         ///< Targets come in multiples of this.

constexpr Size round_up(Size count, Size unit) { return (count + unit - 1) / unit * unit; }

/// Points origin + offset. Differences are formed as (origin − origin) + (offset − offset), so a
/// root that is very near its pole loses no digits. A null `offset` stands for zeros.
struct Points {
  const double* origin;
  const double* offset;
  Size size;

  Points part(Size begin, Size count) const {
    return {origin + begin, offset == nullptr ? nullptr : offset + begin, count};
  }
};

/// An interval that starts at a pole.
struct Span {
  double start;
  double width;
};

/// Interpolation on [−1, 1] by  Rₖ(x) = weightₖ Πⱼ≠ₖ (x − nodeⱼ) / bent(x²).
struct alignas(64) Basis {
  std::array<double, order> nodes;  ///< the positive ones, and then their negatives
  std::array<double, order> weights;
  std::array<double, order / 2> squares;   ///< of the nodes, and exact
  std::array<double, order / 2 + 1> bent;  ///< its coefficients
};

/// `height` numbers for each point, laid out for the kernels. A low block is stored by rows, so
/// that vectors run over the points. A tall one is stored point after point, in whole vectors.
struct Block {
  static constexpr Size most_low_rows = 4;
  static constexpr Size strip = 24;             ///< rows that a product takes at a time
  static constexpr Size most_rows = 4 * strip;  ///< that go through a tree together

  double* data;
  Size height;
  Size points;  ///< that there is room for

  static constexpr bool is_tall(Size height) { return height > most_low_rows; }
  /// Points that are a multiple of 64 numbers apart would compete for a few sets of the cache.
  static constexpr Size padded(Size height) {
    const Size whole = round_up(height, lanes);
    return whole % 64 == 0 ? whole + lanes : whole;
  }
  static constexpr Size room(Size height, Size points) {
    return (is_tall(height) ? padded(height) : height) * points;
  }

  /// From one point to the next.
  Size stride() const { return is_tall(height) ? padded(height) : 1; }
  Block from(Size point) const { return {data + point * stride(), height, points}; }
  double& operator()(Size row, Size point) const {
    return data[point * stride() + row * (is_tall(height) ? 1 : points)];
  }
};

/// Memory that will be needed soon. A product fetches it a few cache lines at a time, behind its
/// arithmetic.
class Lookahead {
 public:
  /// It fetches one line for each `pace` multiplications.
  explicit Lookahead(Size pace) : pace_(pace) {}

  void add(const double* data, Size count) {
    if (end_ < std::ssize(runs_)) runs_[end_++] = {data, count};
  }

  void fetch(Size multiplications) {
    constexpr Size line = 8;
    Size lines = first_ < end_ ? multiplications / pace_ : 0;
    while (lines > 0 && first_ < end_) {
      const auto [data, count] = runs_[first_];
      Size i = done_;
      for (; i < count && lines > 0; i += line, --lines) __builtin_prefetch(data + i, 0, 2);
      done_ = i < count ? i : 0;
      if (i < count) return;
      __builtin_prefetch(data + count - 1, 0, 2);
      ++first_;
    }
  }

 private:
  struct Run {
    const double* data;
    Size count;
  };

  std::array<Run, 2 * leaf_points> runs_;
  Size pace_;
  Size first_ = 0;
  Size end_ = 0;
  Size done_ = 0;  ///< of the first run
};

/// Vectors as the rows of a column-major array, whose columns `map` may permute.
template <class S>
struct Rows {
  S* data;
  Size height;
  Size stride;
  const Position* map = nullptr;

  S* column(Size j) const { return data + stride * (map == nullptr ? j : map[j]); }
  Rows from(Size j) const {
    return map == nullptr ? Rows{column(j), height, stride} : Rows{data, height, stride, map + j};
  }
  Rows part(Size row, Size count) const { return {data + row, count, stride, map}; }
};

/// Some columns of `Rows`, each with a factor.
struct Selection {
  const Position* positions;
  const double* factors;
  Size size;
  Size following =
      0;  ///< positions after these, whose columns a low block fetches for the next call
};

/// (xᵢ, xⱼ) ← (c xᵢ − s xⱼ, s xᵢ + c xⱼ)
struct PlaneRotation {
  Position i;
  Position j;
  double c;
  double s;
};

/// A matrix that takes values at sources to values at targets.
struct Tile {
  const double* data;
  Size sources;
  Size targets;
  Size source_stride;
  Size target_stride;
};

/// For each target x, sums over the sources s with weights w, where t = 1 / (s − x).
struct alignas(64) SecularSums {
  using Row = std::array<double, leaf_points>;
  Row value;      ///< Σ w t
  Row magnitude;  ///< Σ w |t|
  Row slope;      ///< Σ w t²
  Row tilt;       ///< Σ w t |t|: the slope from sources to the right, less that from the left
};

/// The searches for the roots in one leaf. Root i starts midway between two poles, from the left
/// one. A weight of zero marks a mere bound, which is over twice as far as the root can be.
struct alignas(64) RootSearches {
  using Row = SecularSums::Row;
  Row origin;  ///< The current point is origin + offset.
  Row offset;
  Row other_pole;
  Row gap;
  Row weight;
  Row other_weight;
  Row behind;  ///< from the origin to the next pole away from the root
  Row other_behind;
  Row side;  ///< 1 if the origin is the left pole, else −1
  Row lower;
  Row upper;
  Row previous;
  Row mode;  ///< 1 while the model takes only the pole's weight, else −1
  Row open;  ///< 1 until the root is found, then 0
  bool is_border;
  double tip;
  double accuracy;  ///< relative to each root's distance from its pole
  int steps;
};

/// Below, s runs over the sources and x over the targets. Where `own` is given, target i lies at or
/// just above source `own` + i, which may be out of range.
struct Kernels {
  const char* name;
  /// out[x] += Σ charges[s] / (s − x)^power, for low blocks. The power is 1, or 2 for one row.
  void (*add_cauchy)(const Points& sources, const Block& charges, const Points& targets, int power,
                     const Block& out);
  /// The same from the nodes of one span to those of another.
  void (*translate)(const Basis& basis, const Span& source, const Block& charges,
                    const Span& target, int power, const Block& out);
  /// out[x] = Σ values[k] Rₖ(x), for low blocks
  void (*interpolate)(const Basis& basis, const Span& span, const Block& values,
                      const Points& targets, const Block& out);
  /// out[k] = Σ charges[s] Rₖ(s), for low blocks and a whole leaf of sources
  void (*anterpolate)(const Basis& basis, const Span& span, const Points& sources,
                      const Block& charges, const Block& out);
  /// The nodes of a span.
  void (*fill_nodes)(const Basis& basis, const Span& span, double* nodes);
  /// For each root, edge i if its offset is positive, else edge i + 1.
  void (*fill_origins)(const double* edges, const double* offsets, Size count, double* origins);
  /// The matrix 1 / (s − x), source after source.
  void (*fill_cauchy)(const Points& sources, const Points& targets, double* tile);
  /// The matrix Rₖ(x) on a span, node after node.
  void (*fill_basis)(const Basis& basis, const Span& span, const Points& targets, double* tile);
  /// out = in · tile, or with `add`, out += in · tile, for tall blocks. `ahead` may be null.
  void (*multiply)(const Block& in, const Tile& tile, const Block& out, bool add, Lookahead* ahead);
  /// out[x] *= Π (root − x) / (pole − x), where a factor that is zero counts as 1
  void (*multiply_ratios)(const Points& roots, const double* poles, const Points& targets, Size own,
                          double* out);
  /// Adds to the sums of the targets from `first` on.
  void (*add_secular)(const Points& sources, const double* weight, const Points& targets,
                      SecularSums& sums, Size first, Size own);
  /// Moves on searches begin ≤ i < end. `far` has a leaf of slopes and a leaf of values.
  void (*advance)(RootSearches& searches, const SecularSums& near, const double* far, Size begin,
                  Size end);
  /// Fills whole leaves of `out` with the columns times their factors, and then with zeros.
  void (*gather)(const Rows<double>& x, const Selection& columns, const Block& out);
  /// Sets each column to `sign` times its factor times the sum of `shift` and its point of `in`.
  void (*scatter)(const Block& in, const double* shift, double sign, const Selection& columns,
                  const Rows<double>& x);
  /// Applies the rotations, or undoes them.
  void (*rotate)(std::span<const PlaneRotation> rotations, bool undo, const Rows<double>& x);
};

/// The sets that this CPU can run, fastest first. The last is the portable one.
std::span<const Kernels> available_kernels();

}  // namespace hsdc::secular
