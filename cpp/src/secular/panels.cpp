#include "hsdc/secular/panels.hpp"

#include <algorithm>

#include "../simd.hpp"

namespace hsdc::secular {
namespace {

template <class Set>
struct PanelLoops {
  using V = Set::V;
  static constexpr Size width = sizeof(V) / sizeof(double);

  static void divide(const Quotients job) {
    constexpr Size vectors = 6;
    static_assert(panel_columns % (vectors * width) == 0);
    for (Size j = 0; j < std::ssize(job.poles); ++j) {
      for (Size first = 0; first < job.height; first += vectors * width) {
        const Size at = j * job.height + first;
        std::array<V, vectors> entries{};
        for (Size link = 0; link < job.links; ++link) {
          const double* const from = job.boundary + link * job.height + first;
#pragma GCC unroll 6
          for (Size v = 0; v < vectors; ++v) {
            V term;
            load(term, from + v * width);
            entries[v] += term * job.couplings[j * job.links + link];
          }
        }
#pragma GCC unroll 6
        for (Size v = 0; v < vectors; ++v) {
          V value;
          load(value, job.values + first + v * width);
          if (job.links == 0) load(entries[v], job.c + at + v * width);
          entries[v] /= value - job.poles[j];
          store(entries[v], job.c + at + v * width);
          if (job.sums != nullptr) add_to(V{} - entries[v], job.sums + at + v * width);
        }
      }
    }
  }

  static void weigh(const double* from, double k, double m, const double* values, bool add,
                    double* to) {
#pragma GCC unroll 6
    for (Size i = 0; i < panel_columns; i += width) {
      V value;
      V entry;
      load(value, values + i);
      load(entry, from + i);
      entry *= k - m * value;
      add ? add_to(entry, to + i) : store(entry, to + i);
    }
  }

  /// Through a tile in the first cache, so that each column is written in long runs.
  static void unpack(const double* panel, std::span<const Position> slots, const double* scales,
                     double* const* columns) {
    constexpr Size run = 64;
    alignas(64) std::array<double, 4 * panel_columns> rows{};
    alignas(64) std::array<double, run * panel_columns> tile{};
    const auto size = static_cast<Size>(slots.size());
    for (Size first = 0; first < size; first += run) {
      const Size count = std::min(run, size - first);
      for (Size r = 0; r < count; r += 4) {
        for (Size k = 0; k < std::min<Size>(4, count - r); ++k) {
          const double* from = panel + slots[first + r + k] * panel_columns;
          for (Size i = 0; i < panel_columns; i += width) {
            V v;
            load(v, from + i);
            store(v * scales[first + r + k], &rows[k * panel_columns + i]);
          }
        }
        if constexpr (width >= 4) {
          transpose<Set>(rows.data(), panel_columns, panel_columns, 4, &tile[r], run);
        } else {
          for (Size i = 0; i < 4 * panel_columns; ++i) {
            tile[i % panel_columns * run + r + i / panel_columns] = rows[i];
          }
        }
      }
      for (Size i = 0; i < panel_columns; ++i) {
        if (columns[i] == nullptr) continue;
        if (count == run) {
          std::memcpy(columns[i] + first, &tile[i * run], run * sizeof(double));
        } else {
          std::copy_n(&tile[i * run], count, columns[i] + first);
        }
      }
    }
  }

  static PanelKernels kernels() {
    return {&Set::template run<&divide, const Quotients&>, &Set::template run<&weigh>,
            &Set::template run<&unpack>};
  }
};

}  // namespace

std::span<const PanelKernels> available_panel_kernels() {
  static const auto available = kernels_of_each_set<PanelKernels, PanelLoops>();
  return available;
}

}  // namespace hsdc::secular
