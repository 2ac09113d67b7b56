// Dense loops for small blocks, on which BLAS and LAPACK spend most of their time in copies and
// calls. They are chosen at run time for the CPU.
#pragma once

#include <cstddef>
#include <span>

namespace hsdc::small {

using Size = std::ptrdiff_t;

inline constexpr Size panel = 8;  ///< columns that a factorisation takes at a time
inline constexpr Size largest_inverse = 24;
inline constexpr Size longest = 2048;        ///< Beyond, even a thin block outgrows the caches.
inline constexpr Size reduction_panel = 16;  ///< columns that are made tridiagonal at a time
inline constexpr Size largest_ql = 24;

/// Rounded up to whole vectors of any set.
constexpr Size padded(Size count) { return (count + panel - 1) / panel * panel; }

/// The other column of a pair.
constexpr Size partner(Size j) { return j % 2 == 0 ? j + 1 : j - 1; }

/// A column-major block. A complex one has two rows for each of its own.
struct Block {
  double* data;
  Size rows;
  Size cols;
  Size stride;

  double& operator()(Size i, Size j) const { return data[i + j * stride]; }
};

/// A column-major block of doubles or of pairs of them. Its stride counts entries.
struct Factor {
  const double* data;
  Size stride;
  bool is_complex;
  bool is_transposed;
  bool is_conjugated;
};

/// c ← β c + α a b. The target is complex if `a` is, and `b` may be so only then.
struct Product {
  Size rows;
  Size cols;
  Size depth;
  double alpha;
  Factor a;
  Factor b;
  double beta;
  double* c;
  Size stride;
  bool upper_only;  ///< Entries below the diagonal may be skipped.
};

/// diag(d) + z zᵀ, whose eigenvalue i is origins[i] + offsets[i]. All arrays are `padded`, with
/// poles that are far away and have no weight.
struct RankOne {
  Size size;
  const double* poles;    ///< d, strictly ascending
  const double* weights;  ///< the squares of z
  double* origins;        ///< the pole nearest each eigenvalue
  double* offsets;
};

struct Kernels {
  const char* name;
  void (*multiply)(const Product& product);
  /// to ← factor · a
  void (*copy)(const Factor& a, double factor, const Block& to);
  /// QR of at most `panel` columns, as LAPACK's geqrt leaves it in `a` and `t`.
  void (*reflect_panel)(const Block& a, const Block& t);
  /// x ← x r⁻¹, for an upper triangle of at most `panel` columns.
  void (*divide_panel)(const Block& x, const Block& r);
  /// Fills `l` with a(order, order) ≈ l lᵀ while its diagonal exceeds `floor`, and returns the
  /// rank. It permutes `order`, reads the upper triangle of `a`, and spoils the diagonal.
  Size (*pivoted_cholesky)(const Block& a, double floor, const Block& l, Size* order);
  /// Inverts a matrix of at most `largest_inverse` columns. Returns false if it is singular.
  bool (*invert_complex)(const Block& a);
  /// Makes the last `pairs.cols` / 2 columns of a symmetric matrix tridiagonal, and leaves in each
  /// the v of its reflection I − v vᵀ. The rest of the upper triangle is still to lose v wᵀ + w vᵀ
  /// for each pair (v, w) of columns of `pairs`. Both blocks are `padded` with finite entries.
  void (*reduce_panel)(const Block& a, const Block& pairs, double* diagonal, double* beside);
  /// The eigenpairs of a tridiagonal matrix of at most `largest_ql` rows, in no order. Returns
  /// false if the iteration fails.
  bool (*iterate_ql)(double* diagonal, const double* beside, const Block& vectors);
  /// Fills in the origins and offsets.
  void (*find_roots)(const RankOne& problem);
  /// The eigenvectors for those roots, with their rows in the order in which `poles` and `z` list
  /// the problem's. It spoils `z`. These arrays and the columns of `u` are `padded` too.
  void (*cauchy_vectors)(const RankOne& problem, const double* poles, double* z, const Block& u);
};

/// The sets that this CPU can run, fastest first.
std::span<const Kernels> available_kernels();

/// The fastest set, or null where BLAS and LAPACK do all the work.
inline const Kernels* kernels() {
  static const Kernels* const fastest =
      available_kernels().empty() ? nullptr : available_kernels().data();
  return fastest;
}

}  // namespace hsdc::small
