// The extension module hsdc._core, and the types that do not depend on the scalar.
#include "common.hpp"
#include "hsdc/banded/generate.hpp"
#include "hsdc/dense/products.hpp"
#include "hsdc/hodlr/partition.hpp"
#include "hsdc/sdc/tuning.hpp"
#include "lapack.hpp"
#include "substitution.hpp"

namespace hsdc::bindings {

Matrix<double> step_table(const std::vector<Step>& steps) {
  const auto as_row = [](auto... fields) { return std::array{static_cast<double>(fields)...}; };
  const auto row_of = [&](const Step& s) {
    return as_row(s.kind, s.depth, s.first, s.size, s.lower_size, s.shift, s.gap, s.iterations,
                  s.matrix_rank, s.projector_rank, s.columns_completed, s.condition, s.retries,
                  s.deflated, s.errors.residual, s.errors.orthogonality, s.time, s.phases.shift,
                  s.phases.sign, s.phases.basis, s.phases.project, s.phases.check);
  };
  Matrix<double> table(length(steps), row_of(Step{}).size());
  for (Index i = 0; i < table.rows(); ++i)
    std::ranges::copy(row_of(steps[i]), table.row(i).begin());
  return table;
}

namespace {

void bind_partition(py::module_& module) {
  py::class_<Partition>(module, "Partition")
      .def_static("balanced", &Partition::balanced)
      .def_static("from_leaves",
                  [](const Indices& rows, const Indices& cols) {
                    return Partition::from_leaves(rows, cols);
                  })
      .def_readonly("rows", &Partition::rows)
      .def_readonly("cols", &Partition::cols)
      .def_readonly("children", &Partition::children)
      .def("depth", &Partition::depth)
      .def("transposed", &Partition::transposed)
      .def("with_cols", &Partition::with_cols)
      .def("same_rows", &Partition::same_rows)
      .def("has_square_blocks", &Partition::has_square_blocks);
}

void bind_settings(py::module_& module) {
  using sdc::Settings;
  py::enum_<sdc::BasisRule>(module, "BasisRule")
      .value("rotated", sdc::BasisRule::rotated)
      .value("pivoted", sdc::BasisRule::pivoted);
  py::enum_<sdc::ShiftRule>(module, "ShiftRule")
      .value("gap", sdc::ShiftRule::gap)
      .value("median", sdc::ShiftRule::median)
      .value("diagonal", sdc::ShiftRule::diagonal);
  py::enum_<sdc::SignRule>(module, "SignRule")
      .value("zolotarev", sdc::SignRule::zolotarev)
      .value("inverse", sdc::SignRule::inverse)
      .value("cholesky", sdc::SignRule::cholesky);
  py::class_<Settings>(module, "SdcSettings")
      .def(py::init<>())
      .def_readwrite("tol", &Settings::tol)
      .def_readwrite("adaptive", &Settings::adaptive)
      .def_readwrite("leaf_size", &Settings::leaf_size)
      .def_readwrite("n_stop", &Settings::n_stop)
      .def_readwrite("basis", &Settings::basis)
      .def_readwrite("shift", &Settings::shift)
      .def_readwrite("sign", &Settings::sign)
      .def_readwrite("delta", &Settings::delta)
      .def_readwrite("oversampling", &Settings::oversampling)
      .def_readwrite("seed", &Settings::seed)
      .def_readwrite("want_vectors", &Settings::want_vectors)
      .def_readwrite("defer", &Settings::defer)
      .def("set_window",
           [](Settings& self, Index first, Index end) { self.window = {first, end}; });
  module.def("smallest_sdc_tol", &sdc::tol_floor);
  // The default leaf size of a band, and n_stop at the rank that its subproblems typically have.
  module.def("typical_sdc_sizes", [](Index bandwidth) {
    return std::pair(sdc::default_leaf_size(bandwidth, true, {}),
                     sdc::n_stop(sdc::subproblem_rank(bandwidth), false, {}));
  });
}

}  // namespace
}  // namespace hsdc::bindings

PYBIND11_MODULE(_core, module) {
  using namespace hsdc;
  using namespace hsdc::bindings;
  module.attr("lapack_source") = load_lapack();
  const auto& error = py::register_exception<NumericalError>(
      module, "NumericalError", py::module_::import("numpy.linalg").attr("LinAlgError"));
  error.attr("__module__") = "hsdc";
  error.attr("__doc__") = "A computation could not reach its accuracy; the message says why.";
  py::register_exception<NotDefiniteError>(module, "NotDefiniteError", error);
  py::class_<Runtime>(module, "Runtime").def(py::init<int, py::object>());
  bind_partition(module);
  bind_settings(module);
  bind_hodlr<double>(module);
  bind_hodlr<Complex>(module);
  bind_qr<double>(module);
  bind_qr<Complex>(module);
  bind_sdc<double>(module);
  bind_sdc<Complex>(module);
  bind_secular(module);
  bind_sparse(module);
  bind_substitution(module);
  module.def("gemm_flops", [] { return gemm_flops; });
  module.def("band_with_spectrum", threaded(&band_with_spectrum));
}
