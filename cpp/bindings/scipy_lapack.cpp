// BLAS and LAPACK from SciPy's Cython capsules, so that the process holds one copy of them.
#include <pybind11/pybind11.h>

#include <map>
#include <string_view>

#include "hsdc/dense/routines.hpp"
#include "lapack.hpp"

namespace hsdc {
namespace {

namespace py = pybind11;

/// Filled at import and only read afterwards, so threads need no GIL to look a routine up.
std::map<std::string, fortran::Routine>& routines() {
  static std::map<std::string, fortran::Routine> table;
  return table;
}

}  // namespace

const char* bindings::load_lapack() {
  for (const char* name : {"scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"}) {
    const py::dict capsules = py::module_::import(name).attr("__pyx_capi__");
    for (const auto& [key, value] : capsules) {
      const auto capsule = value.cast<py::capsule>();
      const auto routine = key.cast<std::string>();
      const bool shows_integers = routine == "dgemm" || routine == "dsyevd";
      if (shows_integers &&
          !std::string_view(capsule.name()).starts_with("void (char *, char *, int *")) {
        throw py::import_error(
            "hsdc needs a SciPy whose BLAS has 32-bit integers; or build hsdc with "
            "-Ccmake.define.HSDC_SYSTEM_LAPACK=ON");
      }
      routines()[routine] = reinterpret_cast<fortran::Routine>(capsule.get_pointer());
    }
  }
  return "scipy";
}

fortran::Routine fortran::find(const std::string& name) {
  const auto found = routines().find(name);
  if (found == routines().end()) throw std::runtime_error("SciPy does not export " + name);
  return found->second;
}

}  // namespace hsdc
