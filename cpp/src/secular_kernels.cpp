// Each kernel is written once over a vector type, and inlined into one function per instruction
// set. Vectors run over the targets, so no sum is reordered.
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "hsdc/secular/kernels.hpp"

namespace hsdc::secular {
namespace {

using Size = std::ptrdiff_t;

/// Vectors are passed by reference throughout: by value, the ABI would depend on the target.
template <class V>
struct Simd {
  static constexpr int width = sizeof(V) / sizeof(double);
  using Bits = decltype(V{} == V{});

  /// Lanes beyond `count` repeat the last value.
  [[gnu::always_inline]] static void load(V& v, const double* from, Size count) {
    if (count >= width) {
      std::memcpy(&v, from, sizeof v);
      return;
    }
    v = V{};
    for (int lane = 0; lane < width; ++lane) v[lane] = from[std::min<Size>(lane, count - 1)];
  }

  [[gnu::always_inline]] static void store(const V& v, double* to, Size count) {
    if (count >= width) {
      std::memcpy(to, &v, sizeof v);
      return;
    }
    for (int lane = 0; lane < count; ++lane) to[lane] = v[lane];
  }

  [[gnu::always_inline]] static void add_to(const V& v, double* to, Size count) {
    V sum;
    load(sum, to, count);
    sum += v;
    store(sum, to, count);
  }

  /// One vector of targets.
  struct Targets {
    V origin;
    V offset;

    [[gnu::always_inline]] Targets(const Points& all, Size first) {
      load(origin, all.origin + first, all.size - first);
      load(offset, all.offset + first, all.size - first);
    }
    [[gnu::always_inline]] void subtract_from(const Points& sources, Size s, V& difference) const {
      difference = (sources.origin[s] - origin) + (sources.offset[s] - offset);
    }
  };

  [[gnu::always_inline]] static void add_cauchy(Points sources, const double* charge,
                                                Points targets, int power, double* out) {
    for (Size i = 0; i < targets.size; i += width) {
      const Targets x(targets, i);
      V sum{};
      V a;
      V b;
      Size s = 0;
      for (; s + 1 < sources.size; s += 2) {  // Two terms share a division, which is the slow part.
        x.subtract_from(sources, s, a);
        x.subtract_from(sources, s + 1, b);
        if (power == 2) {
          a *= a;
          b *= b;
        }
        sum += (charge[s] * b + charge[s + 1] * a) / (a * b);
      }
      if (s < sources.size) {
        x.subtract_from(sources, s, a);
        sum += charge[s] / (power == 2 ? a * a : a);
      }
      add_to(sum, out + i, targets.size - i);
    }
  }

  [[gnu::always_inline]] static void fill_cauchy(Points sources, Points targets, double* matrix) {
    for (Size i = 0; i < targets.size; i += width) {
      const Targets x(targets, i);
      V difference;
      for (Size s = 0; s < sources.size; ++s) {
        x.subtract_from(sources, s, difference);
        store(1 / difference, matrix + s * targets.size + i, targets.size - i);
      }
    }
  }

  [[gnu::always_inline]] static void multiply_ratios(Points roots, const double* poles,
                                                     Points targets, double* out) {
    for (Size i = 0; i < targets.size; i += width) {
      const Targets x(targets, i);
      V result;
      load(result, out + i, targets.size - i);
      V above;
      for (Size s = 0; s < roots.size; ++s) {
        x.subtract_from(roots, s, above);
        const V below = (poles[s] - x.origin) - x.offset;
        result *= above / (below == 0 ? V{} + 1 : below);
      }
      store(result, out + i, targets.size - i);
    }
  }

  [[gnu::always_inline]] static void add_secular(Points sources, const double* weight,
                                                 Points targets, SecularSums sums) {
    for (Size i = 0; i < targets.size; i += width) {
      const Targets x(targets, i);
      V value{};
      V magnitude{};
      V slope{};
      V tilt{};
      V difference;
      for (Size s = 0; s < sources.size; ++s) {
        x.subtract_from(sources, s, difference);
        const V t = 1 / difference;
        const V term = weight[s] * t;
        const V size = weight[s] * reinterpret_cast<V>(reinterpret_cast<Bits>(t) & INT64_MAX);
        value += term;
        magnitude += size;
        slope += term * t;
        tilt += size * t;
      }
      add_to(value, sums.value + i, targets.size - i);
      add_to(magnitude, sums.magnitude + i, targets.size - i);
      add_to(slope, sums.slope + i, targets.size - i);
      add_to(tilt, sums.tilt + i, targets.size - i);
    }
  }

  /// All Lₖ at one vector of points, from running products: no division, and no special case at a
  /// node.
  struct Basis {
    std::array<V, largest_order> l;

    [[gnu::always_inline]] Basis(const Lagrange& basis, const double* points, Size count) {
      V x;
      load(x, points, count);
      V running = V{} + 1;
      for (int k = 0; k < basis.order; ++k) {
        l[k] = running * basis.weights[k];
        running *= x - basis.nodes[k];
      }
      running = V{} + 1;
      for (int k = basis.order - 1; k >= 0; --k) {
        l[k] *= running;
        running *= x - basis.nodes[k];
      }
    }
  };

  [[gnu::always_inline]] static void fill_lagrange(Lagrange basis, const double* x, Size count,
                                                   double* matrix) {
    for (Size i = 0; i < count; i += width) {
      const Basis at(basis, x + i, count - i);
      for (int k = 0; k < basis.order; ++k) store(at.l[k], matrix + k * count + i, count - i);
    }
  }

  [[gnu::always_inline]] static void interpolate(Lagrange basis, const double* x, Size count,
                                                 const double* values, double* out) {
    for (Size i = 0; i < count; i += width) {
      const Basis at(basis, x + i, count - i);
      V sum{};
      for (int k = 0; k < basis.order; ++k) sum += at.l[k] * values[k];
      add_to(sum, out + i, count - i);
    }
  }

  [[gnu::always_inline]] static void anterpolate(Lagrange basis, const double* x, Size count,
                                                 const double* charge, double* out) {
    std::array<V, largest_order> sums{};
    for (Size i = 0; i < count; i += width) {
      const Basis at(basis, x + i, count - i);
      V q;
      load(q, charge + i, count - i);
      for (Size lane = count - i; lane < width; ++lane) q[lane] = 0;
      for (int k = 0; k < basis.order; ++k) sums[k] += at.l[k] * q;
    }
    for (int k = 0; k < basis.order; ++k) {
      for (int lane = 0; lane < width; ++lane) out[k] += sums[k][lane];
    }
  }
};

struct Portable {
  using V [[gnu::vector_size(16)]] = double;
  template <auto Kernel, class... Args>
  static void run(Args... args) {
    Kernel(args...);
  }
};

#ifdef __x86_64__
struct Avx2 {
  using V [[gnu::vector_size(32)]] = double;
  template <auto Kernel, class... Args>
  [[gnu::target("avx2,fma"), gnu::flatten]] static void run(Args... args) {
    Kernel(args...);
  }
};

struct Avx512 {
  using V [[gnu::vector_size(64)]] = double;
  template <auto Kernel, class... Args>
  [[gnu::target("avx512f"), gnu::flatten]] static void run(Args... args) {
    Kernel(args...);
  }
};
#endif

template <class Target>
Kernels kernels_for(const char* name) {
  using Loops = Simd<typename Target::V>;
  return {name,
          &Target::template run<&Loops::add_cauchy>,
          &Target::template run<&Loops::fill_cauchy>,
          &Target::template run<&Loops::multiply_ratios>,
          &Target::template run<&Loops::add_secular>,
          &Target::template run<&Loops::fill_lagrange>,
          &Target::template run<&Loops::interpolate>,
          &Target::template run<&Loops::anterpolate>};
}

}  // namespace

std::span<const Kernels> available_kernels() {
  static const std::vector<Kernels> available = [] {
    std::vector<Kernels> sets;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) sets.push_back(kernels_for<Avx512>("avx512"));
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      sets.push_back(kernels_for<Avx2>("avx2"));
    }
#endif
    sets.push_back(kernels_for<Portable>("portable"));
    return sets;
  }();
  return available;
}

}  // namespace hsdc::secular
