// The loops of row_kernels.hpp. A row is cut into strips of 16, 8, 4, 2 or 1 doubles, and each loop
// is written for one strip.
#pragma once

#include <algorithm>
#include <array>

#include "../simd.hpp"
#include "hsdc/dense/row_kernels.hpp"

namespace hsdc::rowwise {

template <int Lanes>
struct Register {
  using V [[gnu::vector_size(8 * Lanes)]] = double;
};

template <>
struct Register<1> {
  using V = double;
};

/// `Doubles` neighbours in each row. A complex row alternates real and imaginary parts.
template <class Set, int Doubles, bool IsComplex>
struct Strip {
  static constexpr int lanes = std::min<int>(Doubles, sizeof(typename Set::V) / sizeof(double));
  static constexpr int vectors = Doubles / lanes;
  static constexpr int parts = IsComplex ? 2 : 1;
  /// The rows of a tile, whose sums fill up to 12 registers.
  static constexpr int tallest = std::max(std::min(8, 12 / vectors) / parts, 1);
  using V = Register<lanes>::V;
  using Row = std::array<V, vectors>;

  /// x ← i x
  static void turn(V& x) {
    if constexpr (IsComplex) {
      const V old = x;
#pragma GCC unroll 4
      for (int i = 0; i < lanes; i += 2) {
        x[i] = -old[i + 1];
        x[i + 1] = old[i];
      }
    }
  }

  template <int Rows>
  static void tile(const Product& p, Size row) {
    std::array<Row, Rows * parts> sums{};
    const double* a = p.a.data + row * p.a.down;
    const double* x = p.x;
    for (Size k = 0; k < p.depth; ++k, a += p.a.across, x += p.width) {
      Row from;
#pragma GCC unroll 4
      for (int v = 0; v < vectors; ++v) load(from[v], x + v * lanes);
#pragma GCC unroll 8
      for (int i = 0; i < Rows * parts; ++i) {
#pragma GCC unroll 4
        for (int v = 0; v < vectors; ++v)
          sums[i][v] += from[v] * a[i / parts * p.a.down + i % parts];
      }
    }
    const double alpha = p.alpha;
    const double turned = p.a.entries == Entries::conjugated ? -alpha : alpha;
    const bool overwrite = p.overwrite;
    const Size width = p.width;
    double* y = p.y + row * width;
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i, y += width) {
#pragma GCC unroll 4
      for (int v = 0; v < vectors; ++v) {
        V sum = alpha * sums[i * parts][v];
        if constexpr (IsComplex) {
          turn(sums[i * parts + 1][v]);
          sum += turned * sums[i * parts + 1][v];
        }
        overwrite ? store(sum, y + v * lanes) : add_to(sum, y + v * lanes);
      }
    }
  }

  template <int Rows = tallest>
  static void multiply(const Product& p, Size row = 0) {
    for (; row + Rows <= p.rows; row += Rows) tile<Rows>(p, row);
    if constexpr (Rows > 1) multiply<(Rows > 4 ? 4 : Rows > 2 ? 2 : 1)>(p, row);
  }

  /// (high, low) += a x without error in the product or in the leading sum (Ogita, Rump and Oishi).
  static void add_exactly(V& high, V& low, double a, const V& x) {
    V term = a * x;
    Set::opaque(term);  // Fused into the sum below, it would not be the term whose error is kept.
    V lost = term;
    if constexpr (lanes == 1) {
      lost = __builtin_fma(a, x, -term);
    } else {
#pragma GCC unroll 8
      for (int i = 0; i < lanes; ++i) lost[i] = __builtin_fma(a, x[i], -term[i]);
    }
    const V sum = high + term;
    const V taken = sum - high;
    low += (high - (sum - taken)) + (term - taken) + lost;
    high = sum;
  }

  template <bool IsExact>
  static void multiply_sparse(const SparseProduct p) {
    for (Size i = p.first; i < p.end; ++i) {
      Row high{};
      Row low{};
      for (Size k = p.starts[i]; k < p.starts[i + 1]; ++k) {
        const double* x = p.x + p.columns[k] * p.width;
#pragma GCC unroll 4
        for (int v = 0; v < vectors; ++v) {
          V from;
          load(from, x + v * lanes);
#pragma GCC unroll 2
          for (int part = 0; part < parts; ++part) {
            if (part == 1) turn(from);
            if constexpr (IsExact) {
              add_exactly(high[v], low[v], p.values[parts * k + part], from);
            } else {
              high[v] += p.values[parts * k + part] * from;
            }
          }
        }
      }
#pragma GCC unroll 4
      for (int v = 0; v < vectors; ++v) {
        if constexpr (IsExact) high[v] += low[v];
        store(high[v], p.y + i * p.width + v * lanes);
      }
    }
  }

  static void move(const Move m) {
    for (Size i = 0; i < m.count; ++i) {
      const double* from = m.from + (m.from_rows != nullptr ? m.from_rows[i] : i) * m.width;
      double* to = m.to + (m.to_rows != nullptr ? m.to_rows[i] : i) * m.width;
      const double scale = m.scales != nullptr ? m.scales[i] : 1;
#pragma GCC unroll 4
      for (int v = 0; v < vectors; ++v) {
        V entries;
        load(entries, from + v * lanes);
        entries *= scale;
        m.add ? add_to(entries, to + v * lanes) : store(entries, to + v * lanes);
      }
    }
  }

  /// Rows of a panel that stay in the first cache, while the next as many are fetched.
  static constexpr Size band = 48;

  static void fetch(const double* first, Size count) {
    for (Size i = 0; i < count; i += 8) __builtin_prefetch(first + i);
  }

  static void forward(const Panel l, double* x, Size width) {
    const Size step = parts * l.cols;
    const Strided a{l.data, step, parts, IsComplex ? Entries::complex : Entries::real};
    for (Size i = 1; i < l.cols; ++i) tile<1>({l.rows, i, width, -1, a, x, x, false}, i);
    multiply({l.rows, l.cols, width, -1, a, x, x, false}, l.cols);
  }

  static void backward(const Panel l, double* x, Size width) {
    const Size step = parts * l.cols;
    const auto from_row = [&](Size i, Size rows, Size depth) {
      const Strided a{l.data + i * step, parts, step,
                      IsComplex ? Entries::conjugated : Entries::real};
      return Product{rows, depth, width, -1, a, x + i * width, x, false};
    };
    for (Size i = l.cols; i < l.rows; i += band) {
      fetch(l.data + std::min(i + band, l.rows) * step, std::min(band, l.rows - i - band) * step);
      multiply(from_row(i, l.cols, std::min(band, l.rows - i)));
    }
    for (Size i = l.cols - 1; i > 0; --i) tile<1>(from_row(i, l.cols, l.cols - i), i - 1);
  }
};

template <class Set>
struct RowLoops {
  static constexpr int widest = std::min<int>(16, 4 * sizeof(typename Set::V) / sizeof(double));

  /// Calls `body(strip, offset)` for strips that cover a row.
  template <bool IsComplex, int Doubles = widest, class Body>
  static void cover(Size width, const Body& body, Size offset = 0) {
    for (; offset + Doubles <= width; offset += Doubles) {
      body(Strip<Set, Doubles, IsComplex>{}, offset);
    }
    if constexpr (Doubles > (IsComplex ? 2 : 1)) cover<IsComplex, Doubles / 2>(width, body, offset);
  }

  template <class Body>
  static void for_strips(bool is_complex, Size width, const Body& body) {
    is_complex ? cover<true>(width, body) : cover<false>(width, body);
  }

  template <class Job>
  static Job at(Job job, Size offset) {
    job.x += offset;
    job.y += offset;
    return job;
  }

  static void multiply(const Product& p) {
    for_strips(p.a.entries != Entries::real, p.width,
               [&](auto strip, Size offset) { strip.multiply(at(p, offset)); });
  }

  static void multiply_sparse(const SparseProduct& p) {
    for_strips(p.is_complex, p.width, [&](auto strip, Size offset) {
      p.is_exact ? strip.template multiply_sparse<true>(at(p, offset))
                 : strip.template multiply_sparse<false>(at(p, offset));
    });
  }

  static void move(const Move& m) {
    cover<false>(m.width, [&](auto strip, Size offset) {
      Move part = m;
      part.from += offset;
      part.to += offset;
      strip.move(part);
    });
  }

  static void forward(const Panel& l, double* x, Size width) {
    for_strips(l.is_complex, width,
               [&](auto strip, Size offset) { strip.forward(l, x + offset, width); });
  }

  static void backward(const Panel& l, double* x, Size width) {
    for_strips(l.is_complex, width,
               [&](auto strip, Size offset) { strip.backward(l, x + offset, width); });
  }
};

}  // namespace hsdc::rowwise
