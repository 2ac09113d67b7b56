// What all bindings share: running without the GIL, and moving data to and from NumPy.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "hsdc/core/step.hpp"
#include "hsdc/core/team.hpp"
#include "hsdc/io/archive.hpp"

namespace hsdc::bindings {

namespace py = pybind11;

/// The last argument of every call that computes.
struct Runtime {
  int workers;
  py::object progress;  ///< None, or a callable given the fraction done
};

/// Wraps `function` to run on a team and without the GIL. The calling thread takes the GIL now and
/// then, to run signal handlers and to report progress.
template <class Result, class... Args>
auto threaded(Result (*function)(Args...)) {
  return [function](Args... args, const Runtime& runtime) -> Result {
    const py::gil_scoped_release release;
    const Team team(runtime.workers, [&runtime] {
      const double done = Team::current()->progress();
      const py::gil_scoped_acquire acquire;
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!runtime.progress.is_none()) runtime.progress(done);
    });
    return function(std::forward<Args>(args)...);
  };
}

template <class S>
std::string class_name(const char* name) {
  return std::string(is_complex<S> ? "Complex" : "Real") + name;
}

/// An array that takes over the vector's memory.
template <class T>
py::array_t<T> to_array(std::vector<T> values) {
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const std::vector<T>& kept = *owned;
  const py::capsule owner(owned.release(),
                          [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  return py::array_t<T>(length(kept), kept.data(), owner);
}

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// A stream of `count` entries, each piece of which `read(count)` returns as an array.
template <class T>
io::Source<T> stream_of(Index count, const py::function& read) {
  return {count, [&read](std::span<T> piece) {
            const Array<T> given(read(piece.size()));
            io::Reader::expect(given.size() == length(piece), "it ends too early");
            std::copy_n(given.data(), piece.size(), piece.begin());
          }};
}

template <class T>
T unpacked(io::Reader in) {
  T self;
  read(in, self);
  in.expect_end();
  return self;
}

/// Adds the ways between an object and its archive, as whole arrays and as streams. Argument
/// lookup finds `write` and `read` in hsdc::io.
template <class T>
void def_archive(py::class_<T>& type) {
  type.def("pack", [](const T& self) {
    io::Writer out;
    write(out, self);
    return py::make_tuple(to_array(std::move(out.integers)), to_array(std::move(out.numbers)));
  });
  type.def("pack_to", [](const T& self, const py::function& sink) {
    io::Writer out;
    out.sink = [&](std::span<const std::int64_t> integers, std::span<const double> numbers) {
      sink(Array<std::int64_t>(length(integers), integers.data()),
           Array<double>(length(numbers), numbers.data()));
    };
    write(out, self);
    out.flush();
  });
  type.def_static("unpack", [](const Array<std::int64_t>& integers, const Array<double>& numbers) {
    return unpacked<T>(
        {std::span(integers.data(), integers.size()), std::span(numbers.data(), numbers.size())});
  });
  type.def_static("unpack_from", [](Index integers, const py::function& read_integers,
                                    Index numbers, const py::function& read_numbers) {
    return unpacked<T>({stream_of<std::int64_t>(integers, read_integers),
                        stream_of<double>(numbers, read_numbers)});
  });
}

/// Binds a factored square matrix that has `size`, `bytes`, `apply` and `apply_adjoint`.
template <class S, class Factors>
py::class_<Factors> def_factors(py::module_& module, const char* name) {
  const auto apply = +[](const Factors& q, View<S> x, bool adjoint) {
    require(x.rows() == q.size(), "the block has the wrong number of rows");
    const FlushSubnormals flush(true);
    adjoint ? q.apply_adjoint(x) : q.apply(x);
  };
  return py::class_<Factors>(module, class_name<S>(name).c_str())
      .def_property_readonly("size", &Factors::size)
      .def_property_readonly("nbytes", &Factors::bytes)
      .def("apply_in_place", threaded(apply));
}

/// One row for each step, with the columns that hsdc._results.info names.
Matrix<double> step_table(const std::vector<Step>& steps);

template <class S>
void bind_hodlr(py::module_& module);
template <class S>
void bind_qr(py::module_& module);
template <class S>
void bind_sdc(py::module_& module);
void bind_secular(py::module_& module);
void bind_sparse(py::module_& module);

}  // namespace hsdc::bindings
