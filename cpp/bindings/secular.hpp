// The secular engine, for one scalar.
#pragma once

#include "common.hpp"
#include "hsdc/io/secular.hpp"
#include "hsdc/secular/solve.hpp"

namespace hsdc::bindings {

template <class S>
void bind_secular(py::module_& module) {
  auto factors = def_factors<S, secular::Factors<S>>(module, "SecularFactors");
  def_archive(factors);
  factors.def_static(
      "solve", threaded(+[](Matrix<S> bands, double tol, Index leaf_size, bool want_vectors) {
        auto solution = secular::solve(Band<S>(std::move(bands)), {tol, leaf_size, want_vectors});
        return std::tuple(std::move(solution.values), std::move(solution.vectors),
                          step_table(solution.steps));
      }));
}

}  // namespace hsdc::bindings
