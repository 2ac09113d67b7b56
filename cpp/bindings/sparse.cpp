// Pencils, their factorisations, and Lanczos on any operator.
#include "common.hpp"
#include "hsdc/dense/lanczos.hpp"
#include "hsdc/dense/residuals.hpp"
#include "hsdc/sparse/pencil.hpp"
#include "hsdc/sparse/separator.hpp"

namespace hsdc::bindings {
namespace {

using sparse::Analysis;
using sparse::Graph;

template <class T>
std::vector<T> copy_of(const py::handle& given) {
  const auto array = py::cast<Array<T>>(given);
  return {array.data(), array.data() + array.size()};
}

/// From a SciPy CSR array that is known to be Hermitian.
template <class S>
sparse::Compressed<S> compressed(const py::object& csr) {
  require(py::len(csr.attr("indptr")) <= INT_MAX, "a sparse matrix has under 2³¹ − 1 rows");
  return {copy_of<Index>(csr.attr("indptr")), copy_of<sparse::Row>(csr.attr("indices")),
          copy_of<S>(csr.attr("data"))};
}

/// The arrays of a CSR matrix, as views that keep `owner` alive.
template <class S>
py::tuple arrays_of(const sparse::Compressed<S>& a, const py::object& owner) {
  const auto view = [&](const auto& items) {
    return py::array(length(items), items.data(), owner);
  };
  return py::make_tuple(view(a.values), view(a.columns), view(a.starts));
}

/// A square operator, which keeps alive whatever it refers to.
template <class S>
struct Operator {
  Index size;
  BlockMap<S> map;
};

template <class S>
BlockMap<S> map_of(const Operator<S>* op) {
  return op != nullptr ? op->map : BlockMap<S>();
}

template <class S>
void bind_operator(py::module_& module) {
  py::class_<Operator<S>>(module, class_name<S>("Operator").c_str())
      .def(py::init([](Index size, const py::function& function) {
             return Operator<S>{
                 size, [call = py::handle(function)](RowView<S> x, RowView<S> image) {
                   const py::gil_scoped_acquire acquire;
                   const auto y = py::cast<Array<S>>(call(RowMatrix<S>(x)));
                   require(y.size() == image.size(), "a product has the wrong shape");
                   std::copy_n(y.data(), y.size(), image.data());
                 }};
           }),
           py::keep_alive<1, 3>())
      .def("apply", threaded(+[](const Operator<S>& self, ConstView<S> x, View<S> image) {
             require(x.rows() == self.size && image.rows() == x.rows() && image.cols() == x.cols(),
                     "the blocks have the wrong shape");
             map_columns<S>(self.map, x, image);
           }))
      .def("residuals", threaded(+[](const Operator<S>& self, const Operator<S>* mass,
                                     const RealVector& sizes, const RealVector& masses,
                                     ConstView<S> x, const std::optional<RealVector>& values) {
             require(x.rows() == self.size && sizes.size() == x.rows() &&
                         masses.size() == x.rows() && (!values || values->size() == x.cols()),
                     "the arrays have the wrong shape");
             const Residuals r = measure_residuals<S>(self.map, map_of(mass), sizes, masses, x,
                                                      values ? &*values : nullptr);
             return std::tuple(r.values, r.masses, r.lengths, r.scales, r.norms, r.scaled);
           }))
      .def("lanczos",
           threaded(+[](const Operator<S>& self, const Operator<S>* mass, Index rank,
                        const Indices& massless, ConstView<S> locked, ConstView<S> start,
                        Index capacity, bool smooth, View<S> room) {
             require(room.cols() == 1, "the room must be one column");
             auto lanczos = std::make_unique<Lanczos<S>>(
                 KrylovOperator<S>{self.size, self.map, map_of(mass), rank, massless}, locked,
                 start, capacity, std::span(room.data(), room.size()));
             if (smooth) lanczos->smooth_start();
             return lanczos;
           }),
           py::keep_alive<0, 1>(), py::keep_alive<0, 2>());

  py::class_<Lanczos<S>>(module, class_name<S>("Lanczos").c_str())
      .def_property_readonly("size", &Lanczos<S>::size)
      .def_property_readonly("width", &Lanczos<S>::width)
      .def_property_readonly("can_expand", &Lanczos<S>::can_expand)
      .def_property_readonly("longest", &Lanczos<S>::longest)
      .def("projection", &Lanczos<S>::projection)
      .def("expand_to", threaded(+[](Lanczos<S>& self, Index size) {
             while (self.size() < size && self.can_expand()) self.expand();
             auto [values, coefficients, residuals] = self.ritz();
             return std::tuple(std::move(values), std::move(coefficients), std::move(residuals));
           }))
      .def("shrink", threaded(+[](Lanczos<S>& self, ConstView<S> c) { self.shrink(c); }))
      .def("combine", threaded(+[](const Lanczos<S>& self, ConstView<S> c, View<S> vectors) {
             self.combine(c, vectors);
           }));
}

template <class S>
void bind_pencil(py::module_& module) {
  using Pencil = sparse::Pencil<S>;
  using Ldl = sparse::Ldl<S>;

  py::class_<Ldl>(module, class_name<S>("Ldl").c_str())
      .def_property_readonly("negative", &Ldl::negative)
      .def_property_readonly("is_singular", &Ldl::is_singular)
      .def_property_readonly(
          "is_stable", [](const Ldl& self) { return self.threshold() == Ldl::usual_threshold; })
      .def(
          "inverse",
          [](const Ldl& self, Index size) {
            return Operator<S>{size, [&self](RowView<S> b, RowView<S> x) { self.solve(b, x); }};
          },
          py::keep_alive<0, 1>());

  module.def("negative_eigenvalues", threaded(+[](Matrix<S> a) -> std::optional<Index> {
               require(a.rows() == a.cols(), "the matrix must be square");
               const Index n = a.rows();
               const sparse::Elimination<S> all({a.data(), n, n}, n, RealVector::Ones(n),
                                                Ldl::usual_threshold);
               if (all.done() < n || all.inertia().zero > 0) return std::nullopt;
               return all.inertia().negative;
             }));

  const auto matrix = [](const Pencil& self, bool of_mass) -> const sparse::Compressed<S>& {
    return of_mass ? self.m.value() : self.k;
  };
  py::class_<Pencil>(module, class_name<S>("Pencil").c_str())
      .def(py::init([](const py::object& a, const py::object& b) {
        auto k = compressed<S>(a);
        auto m = b.is_none() ? std::nullopt : std::optional(compressed<S>(b));
        const py::gil_scoped_release release;
        return std::make_unique<Pencil>(std::move(k), std::move(m));
      }))
      .def_readonly("scales", &Pencil::scales)
      .def_readonly("exponent", &Pencil::exponent)
      .def_readonly("masses", &Pencil::masses)
      .def_readonly("sizes", &Pencil::sizes)
      .def("diagonal", [](const Pencil& self) { return self.k.diagonal(); })
      .def("rough_separator", [](const Pencil& self) { return sparse::rough_separator(self.k); })
      .def("radii",
           [matrix](const Pencil& self, bool of_mass, const RealVector& weights) {
             require(weights.size() == self.k.size(), "there must be one weight for each row");
             return sparse::radii(matrix(self, of_mass), weights);
           })
      .def("arrays",
           [matrix](const py::object& self, bool of_mass) {
             return arrays_of(matrix(self.cast<const Pencil&>(), of_mass), self);
           })
      .def(
          "product",
          [matrix](const Pencil& self, bool of_mass, bool exactly) {
            return Operator<S>{self.k.size(),
                               [&a = matrix(self, of_mass), exactly](RowView<S> x, RowView<S> y) {
                                 a.multiply(x, y, exactly);
                               }};
          },
          py::keep_alive<0, 1>())
      .def("graph", threaded(+[](const Pencil& self) {
             return std::make_shared<Graph>(sparse::graph_of(self.k, self.m ? &*self.m : nullptr));
           }))
      .def("factor",
           threaded(+[](const Pencil& self, const Analysis& analysis, double alpha, double beta,
                        const RealVector& diagonal, const RealVector& sizes, bool keep) {
             return std::make_unique<Ldl>(analysis, self.combination(alpha, beta, diagonal, sizes),
                                          keep ? sparse::Keep::factors : sparse::Keep::inertia);
           }),
           py::keep_alive<0, 2>());
}

void bind_analysis(py::module_& module) {
  py::class_<Graph, std::shared_ptr<Graph>>(module, "Graph")
      .def_property_readonly("size", &Graph::size)
      .def_property_readonly("edges", [](const Graph& self) { return self.ends.size(); })
      .def("arrays",
           [](const Graph& self) {
             return py::make_tuple(to_array(self.firsts), to_array(self.starts),
                                   to_array(self.ends));
           })
      .def("minimum_degree", [](const Graph& self) {
        sparse::Rows order;
        {
          const py::gil_scoped_release release;
          order = sparse::minimum_degree(self);
        }
        return to_array(std::move(order));
      });

  using sparse::Work;
  py::class_<Work>(module, "FactorWork")
      .def_readonly("flops", &Work::flops)
      .def_readonly("entries", &Work::entries)
      .def_readonly("moved", &Work::moved)
      .def_readonly("stack", &Work::stack)
      .def_readonly("largest", &Work::largest);

  py::class_<Analysis>(module, "Analysis")
      .def(py::init([](std::shared_ptr<Graph> graph, const py::object& order) {
        const sparse::Rows nodes = copy_of<sparse::Row>(order);
        const py::gil_scoped_release release;
        return std::make_unique<Analysis>(std::move(graph), nodes);
      }))
      .def_property_readonly("work", &Analysis::work);
}

}  // namespace

void bind_sparse(py::module_& module) {
  bind_analysis(module);
  bind_operator<double>(module);
  bind_operator<Complex>(module);
  bind_pencil<double>(module);
  bind_pencil<Complex>(module);
}

}  // namespace hsdc::bindings
