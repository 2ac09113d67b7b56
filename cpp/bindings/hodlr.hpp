// HODLR matrices, for one scalar.
#pragma once

#include "common.hpp"
#include "hsdc/hodlr/cholesky.hpp"
#include "hsdc/hodlr/congruence.hpp"
#include "hsdc/hodlr/from_band.hpp"
#include "hsdc/hodlr/from_entries.hpp"
#include "hsdc/hodlr/from_products.hpp"
#include "hsdc/hodlr/lu.hpp"
#include "hsdc/hodlr/norm.hpp"
#include "hsdc/io/hodlr.hpp"

namespace hsdc::bindings {

/// A read-only view that keeps `owner` alive.
template <class S>
py::array borrow(const Matrix<S>& a, const py::handle& owner) {
  constexpr Index item = sizeof(S);
  py::array array = py::array_t<S>({a.rows(), a.cols()}, {item, item * a.rows()}, a.data(), owner);
  array.attr("setflags")(py::arg("write") = false);
  return array;
}

/// Appends (row, col, dense) or (row, col, u, v) for each block.
template <class S>
void list_blocks(const Hodlr<S>& a, Index row, Index col, const py::handle& owner, py::list& out) {
  if (a.is_leaf()) return out.append(py::make_tuple(row, col, borrow(a.dense, owner)));
  const std::array rows{row, row + a.children[0].rows()};
  const std::array cols{col, col + a.children[0].cols()};
  list_blocks(a.children[0], row, col, owner, out);
  for (const int i : {0, 1}) {
    out.append(
        py::make_tuple(rows[i], cols[1 - i], borrow(a.off[i].u, owner), borrow(a.off[i].v, owner)));
  }
  list_blocks(a.children[1], rows[1], cols[1], owner, out);
}

/// From a dense array, or from a list [first, second, u₁₂, v₁₂, u₂₁, v₂₁].
template <class S>
Hodlr<S> from_blocks(const py::handle& node) {
  if (!py::isinstance<py::list>(node)) return Hodlr<S>::leaf(node.cast<Matrix<S>>());
  const auto parts = node.cast<py::list>();
  const auto factor = [&](int k) { return parts[k].cast<Matrix<S>>(); };
  return Hodlr<S>::join(from_blocks<S>(parts[0]), from_blocks<S>(parts[1]), {factor(2), factor(3)},
                        {factor(4), factor(5)});
}

template <class S>
HodlrView<S> oriented(const Hodlr<S>& a, bool adjoint) {
  return adjoint ? view(a).adjoint() : view(a);
}

template <class S>
Hermitian<S> upper_part(const Hodlr<S>& a) {
  require(view(a).partition().has_square_blocks(), "the diagonal blocks must be square");
  return {copy(view(a), Fill::hermitian)};
}

template <class S>
void def_constructors(py::class_<Hodlr<S>>& type) {
  using Tree = const Partition&;
  type.def_static("identity", &identity<S>)
      .def_static("from_blocks", &from_blocks<S>)
      .def_static("from_dense",
                  threaded(+[](const ConstView<S>& a, Tree tree, double threshold, bool hermitian) {
                    if (!hermitian) return from_dense(operand(a), tree, threshold);
                    return copy(view(
                        Hermitian<S>{from_dense(operand(a), tree, threshold, Fill::hermitian)}));
                  }))
      .def_static("from_band", threaded(+[](Matrix<S> bands, Tree tree) {
                    return copy(view(from_band(Band<S>(std::move(bands)), tree)));
                  }))
      // These two call back into Python, so they keep the GIL and use no team.
      .def_static("from_entries",
                  [](const py::function& f, Tree tree, double threshold, Index max_rank) {
                    const EntryFunction<S> entries = [&](const Indices& rows, const Indices& cols) {
                      return f(to_array(rows), to_array(cols)).template cast<Matrix<S>>();
                    };
                    // The caller truncates, once it has the norm.
                    return detail::from_crosses(entries, tree, threshold, max_rank);
                  })
      .def_static("from_products",
                  [](const py::function& f, Tree tree, double tol, Index max_rank) {
                    const ProductFunction<S> products = [&](Op op, const Matrix<S>& x) {
                      return f(Matrix<S>(x), op == Op::adjoint).template cast<Matrix<S>>();
                    };
                    return from_products(products, tree, tol, max_rank);
                  });
}

template <class S>
void def_arithmetic(py::class_<Hodlr<S>>& type) {
  using Self = const Hodlr<S>&;
  using Block = const ConstView<S>&;
  type.def("adjoint", threaded(+[](Self a) { return copy(view(a).adjoint()); }))
      .def(
          "conjugate",
          [](Self a) { return map_blocks<S>(a, [](const Matrix<S>& x) { return x.conjugate(); }); })
      .def("to_complex",
           [](Self a) {
             return map_blocks<Complex>(
                 a, [](const Matrix<S>& x) { return Matrix<Complex>(x.template cast<Complex>()); });
           })
      .def("scaled", [](Hodlr<S> a, S factor) { return std::move(a *= factor); })
      .def("times",
           threaded(+[](Self a, Block x, bool adjoint) { return times(oriented(a, adjoint), x); }))
      .def("add", threaded(+[](Self a, S beta, Self b, double threshold) {
             return add(1, view(a), beta, view(b), threshold);
           }))
      .def("add_low_rank", threaded(+[](Self a, Block u, Block v, double threshold) {
             return add_low_rank(view(a), u, v, threshold);
           }))
      .def("append_columns", threaded(+[](Self a, Block columns, double threshold) {
             return append_columns(view(a), columns, threshold);
           }))
      .def("multiply", threaded(+[](Self a, Self b, double threshold) {
             return multiply(view(a), view(b), threshold);
           }))
      .def("repartition", threaded(+[](Self a, const Partition& tree, double threshold) {
             return repartition(view(a), tree, threshold);
           }))
      .def("submatrix", threaded(+[](Self a, const Indices& rows, const Indices& cols) {
             return coarsen(submatrix(view(a), rows, cols), 0);
           }));
}

template <class S>
void def_factorisations(py::class_<Hodlr<S>>& type) {
  using Self = const Hodlr<S>&;
  type.def("cholesky",
           threaded(+[](Self a, double threshold) { return cholesky(upper_part(a), threshold); }))
      .def("lu", threaded(+[](Self a, double threshold) {
             auto [l, u, order] = lu(view(a), threshold);
             return std::tuple(std::move(l), std::move(u), std::move(order));
           }))
      .def("reduce", threaded(+[](Self a, Self r, double threshold) {
             return copy(view(reduce(upper_part(a), r, threshold)));
           }))
      // `lower` names the triangle of the matrix after any adjoint is taken.
      .def("solve_triangular", threaded(+[](Self t, Matrix<S> x, bool lower, bool adjoint) {
             return solve(lower ? Triangle::lower : Triangle::upper, oriented(t, adjoint),
                          std::move(x));
           }))
      .def("divide_right",
           threaded(+[](Self m, Self t, bool lower, bool adjoint, double threshold) {
             return divide_right(view(m), lower ? Triangle::lower : Triangle::upper,
                                 oriented(t, adjoint), threshold);
           }));
}

template <class S>
void bind_hodlr(py::module_& module) {
  using Self = const Hodlr<S>&;
  py::class_<Hodlr<S>> type(module, class_name<S>("Hodlr").c_str());
  type.def_property_readonly("shape", [](Self a) { return std::pair(a.rows(), a.cols()); })
      .def_property_readonly("rank", &Hodlr<S>::rank)
      .def_property_readonly("nbytes", &Hodlr<S>::bytes)
      .def("is_mirrored", &detail::is_mirrored<S>)
      .def("partition", [](Self a) { return view(a).partition(); })
      .def("blocks",
           [](const py::object& self) {
             py::list blocks;
             list_blocks(self.cast<Self>(), 0, 0, self, blocks);
             return blocks;
           })
      .def("to_dense", threaded(+[](Self a) { return to_dense(view(a)); }))
      .def("estimate_norm", threaded(+[](Self a) { return estimate_norm(view(a)); }))
      .def("spectral_norm", threaded(+[](Self a) { return spectral_norm(view(a)); }));
  def_constructors(type);
  def_arithmetic(type);
  def_factorisations(type);
  def_archive(type);
}

}  // namespace hsdc::bindings
