// The secular engine.
#include "hsdc/io/secular.hpp"

#include "common.hpp"
#include "hsdc/secular/solve.hpp"

namespace hsdc::bindings {
namespace {

struct SecularIo {
  static void write(io::Writer& out, const auto& self) { io::write(out, self); }
  static void read(io::Reader& in, auto& self) { io::read(in, self); }
};

template <class S>
void bind_scalar(py::module_& module) {
  auto factors = def_factors<S, secular::Factors<S>>(module, "SecularFactors");
  def_archive<SecularIo>(factors);
  factors.def_static(
      "solve", threaded(+[](Matrix<S> bands, double tol, Index leaf_size, bool want_vectors) {
        auto solution = secular::solve(Band<S>(std::move(bands)), {tol, leaf_size, want_vectors});
        return std::tuple(std::move(solution.values), std::move(solution.vectors),
                          step_table(solution.steps));
      }));
}

}  // namespace

void bind_secular(py::module_& module) {
  bind_scalar<double>(module);
  bind_scalar<Complex>(module);
  module.attr("vector_kernels") = secular::available_kernels().front().name;
}

}  // namespace hsdc::bindings
