// Loops over thin blocks that are stored by rows. A row of the block fills a few vector registers,
// so each entry of the matrix that acts on it is read once for all columns, in any layout.
#pragma once

#include <cstddef>
#include <span>

namespace hsdc::rowwise {

using Size = std::ptrdiff_t;

enum class Entries : char { real, complex, conjugated };

/// Entry (i, j) starts at data[i · down + j · across].
struct Strided {
  const double* data;
  Size down;
  Size across;
  Entries entries;
};

/// y ← y + α a x, or α a x. Rows of x and y have `width` doubles, and follow each other.
struct Product {
  Size rows;
  Size depth;
  Size width;
  double alpha;
  Strided a;
  const double* x;
  double* y;
  bool overwrite;
};

/// Rows first ≤ i < end of y ← a x, for a matrix in compressed rows.
struct SparseProduct {
  Size first;
  Size end;
  Size width;
  const Size* starts;
  const int* columns;
  const double* values;
  bool is_complex;
  bool is_exact;  ///< Sums are carried in twice the precision, and rounded once.
  const double* x;
  double* y;
};

/// Row to_rows[i] of `to` ← scales[i] · row from_rows[i] of `from`. Null stands for i, and for 1.
struct Move {
  Size count;
  Size width;
  const double* from;
  const int* from_rows;
  double* to;
  const int* to_rows;
  const double* scales;
  bool add;
};

/// Columns of a unit lower triangular factor from their diagonal down, stored by rows.
struct Panel {
  const double* data;
  Size rows;
  Size cols;
  bool is_complex;
};

struct Kernels {
  const char* name;
  void (*multiply)(const Product& product);
  void (*multiply_sparse)(const SparseProduct& product);
  void (*move)(const Move& move);
  /// x ← L⁻¹ x and x ← L⁻ᴴ x, where L is the identity but for the panel.
  void (*forward)(const Panel& l, double* x, Size width);
  void (*backward)(const Panel& l, double* x, Size width);
};

/// The sets that this CPU can run, fastest first. The last is portable.
std::span<const Kernels> available_kernels();

inline const Kernels& kernels() {
  static const Kernels& fastest = available_kernels().front();
  return fastest;
}

}  // namespace hsdc::rowwise
