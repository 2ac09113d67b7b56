#include "hodlr.hpp"

template void hsdc::bindings::bind_hodlr<hsdc::Complex>(pybind11::module_&);
