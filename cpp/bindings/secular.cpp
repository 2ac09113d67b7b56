// The secular engine. Its loops are real for both scalars, so they share a unit.
#include "hsdc/io/secular.hpp"

#include "common.hpp"
#include "hsdc/secular/solve.hpp"

namespace hsdc::bindings {
namespace {

template <class S>
auto as_tuple(secular::Solution<S> solution) {
  return std::tuple(std::move(solution.values), std::move(solution.vectors),
                    step_table(solution.steps), solution.error);
}

template <class S>
void bind_scalar(py::module_& module) {
  using Factors = secular::Factors<S>;
  using Dissection = secular::Dissection<S>;
  using Sparse = secular::Sparse<S>;

  auto factors = def_factors<S, Factors>(module, "SecularFactors");
  def_archive(factors);
  factors.def_property_readonly("has_equations", &Factors::has_equations);
  factors.def("multiply", threaded(+[](const Factors& q, const py::EigenDRef<const Matrix<S>>& x,
                                       py::EigenDRef<Matrix<S>> y, bool adjoint) {
                require(x.rows() == q.size() && y.rows() == q.size() && x.cols() == y.cols(),
                        "a block has the wrong shape");
                const FlushSubnormals flush(true);
                q.multiply({x.data(), x.innerStride(), x.outerStride()},
                           {y.data(), y.innerStride(), y.outerStride()}, x.cols(), adjoint);
              }));
  factors.def("form_in_place", threaded(+[](const Factors& q, View<S> zeros) {
                const FlushSubnormals flush(true);
                q.form(zeros);
              }));
  factors.def_static("solve_hodlr", threaded(+[](const Hodlr<S>& a, double tol, Index leaf_size,
                                                 bool want_vectors) {
                       return as_tuple(secular::solve(view(a), {tol, leaf_size, want_vectors}));
                     }));

  py::class_<Dissection>(module, class_name<S>("Dissection").c_str())
      .def_static(
          "of_bands", threaded(+[](Matrix<S> a, std::optional<Matrix<S>> b, Index leaf_size) {
            std::optional<Band<S>> mass;
            if (b) mass.emplace(std::move(*b));
            return secular::dissect(Band<S>(std::move(a)), mass ? &*mass : nullptr, leaf_size);
          }))
      .def_static("of_sparse", threaded(+[](const Sparse& a, const std::optional<Sparse>& b,
                                            const secular::Sparse<double>& graph,
                                            const Array<Index>& order, Index leaf_size) {
                    const secular::SeparatorTree tree = secular::elimination_tree(
                        graph, {order.data(), order.data() + order.size()},
                        secular::tree_leaf_size(leaf_size));
                    return Dissection(a, b ? &*b : nullptr, tree, leaf_size);
                  }))
      .def_property_readonly("work", [](const Dissection& self) { return self.root.work; })
      .def_property_readonly("path", [](const Dissection& self) { return self.root.path; })
      .def_property_readonly(
          "spread", [](const Dissection& self) { return self.root.largest / self.root.smallest; })
      .def("solve", threaded(+[](const Dissection& self, double tol, bool want_vectors,
                                 bool keep_equations) {
             return as_tuple(secular::solve(
                 self,
                 {.tol = tol, .want_vectors = want_vectors, .keep_equations = keep_equations}));
           }));
}

}  // namespace

void bind_secular(py::module_& module) {
  using secular::Workload;
  py::class_<Workload>(module, "Workload")
      .def(py::init<double, double, double, double, double, Index>())
      .def_readonly("roots", &Workload::roots)
      .def_readonly("carried", &Workload::carried)
      .def_readonly("squares", &Workload::squares)
      .def_readonly("front", &Workload::front)
      .def_readonly("separator", &Workload::separator)
      .def_property_readonly("time", &Workload::time);
  module.attr("smallest_secular_tol") = secular::smallest_tol;
  module.attr("even_spread") = secular::even_spread;
  module.def("mass_scales", [](const RealVector& masses) -> RealVector {
    return masses.unaryExpr([](double mass) { return std::ldexp(1.0, sparse::mass_power(mass)); });
  });
  module.def("secular_leaf_size", &secular::default_leaf_size);
  bind_scalar<double>(module);
  bind_scalar<Complex>(module);
}

}  // namespace hsdc::bindings
