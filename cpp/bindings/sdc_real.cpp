#include "sdc.hpp"

template void hsdc::bindings::bind_sdc<double>(pybind11::module_&);
