#include "hodlr.hpp"

template void hsdc::bindings::bind_hodlr<double>(pybind11::module_&);
