// The entries of the secular engine's Q.
#pragma once

#include <pybind11/pybind11.h>

namespace hsdc::bindings {

void bind_substitution(pybind11::module_& module);

}  // namespace hsdc::bindings
