#include "substitution.hpp"

#include "common.hpp"
#include "hsdc/secular/rows.hpp"
#include "hsdc/secular/substitution.hpp"

namespace hsdc::bindings {
namespace {

Indices indices(const Array<Index>& array) { return {array.data(), array.data() + array.size()}; }

template <class S>
void bind_substitution_of(py::module_& module) {
  using Factors = secular::Factors<S>;
  using Substitution = secular::Substitution<S>;
  using RowRun = secular::RowRun<S>;
  py::class_<RowRun>(module, class_name<S>("RowRun").c_str())
      .def("write",
           threaded(+[](const RowRun& self, Index first, View<S> out) { self.write(first, out); }));
  module.def("secular_rows", threaded(+[](const Factors& q, const Array<Index>& rows) {
               const FlushSubnormals flush(true);
               return std::make_unique<RowRun>(q, indices(rows));
             }));
  py::class_<Substitution>(module, class_name<S>("Substitution").c_str())
      .def_static("work", threaded(+[](const Factors& q) { return secular::Stages<S>(q).work; }))
      .def_static("work_by_rows", threaded(+[](const Factors& q, const std::vector<Indices>& sets) {
                    return secular::Stages<S>(q).work_by_rows(sets);
                  }))
      .def_static("values", &secular::column_values<S>)
      .def_static("prepare",
                  threaded(+[](const Factors& q, const Array<Index>& columns, Index groups) {
                    const FlushSubnormals flush(true);
                    return Substitution(q, indices(columns), groups);
                  }))
      .def("write_columns", threaded(+[](const Substitution& self, Index first,
                                         const Array<Index>& places, View<S> out) {
             const FlushSubnormals flush(true);
             return self.write_columns(first, indices(places), out);
           }))
      .def("errors", threaded(+[](const Substitution& self, Index first, Index end) {
             const FlushSubnormals flush(true);
             return self.errors(first, end);
           }))
      .def("write_rows", threaded(+[](const Substitution& self, const Array<Index>& rows,
                                      const Array<Index>& places, View<S> out) {
             const FlushSubnormals flush(true);
             self.write_rows(indices(rows), indices(places), out);
           }));
}

}  // namespace

void bind_substitution(py::module_& module) {
  using secular::EntryWork;
  py::class_<EntryWork>(module, "EntryWork")
      .def_readonly("product", &EntryWork::product)
      .def_readonly("row", &EntryWork::row)
      .def_readonly("carry", &EntryWork::carry)
      .def_readonly("column", &EntryWork::column)
      .def_readonly("search", &EntryWork::search)
      .def_readonly("kept", &EntryWork::kept)
      .def_readonly("poles", &EntryWork::poles)
      .def_readonly("stages", &EntryWork::stages);
  module.attr("substitution_panel") = secular::panel_columns;
  bind_substitution_of<double>(module);
  bind_substitution_of<Complex>(module);
}

}  // namespace hsdc::bindings
