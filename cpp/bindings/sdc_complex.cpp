#include "sdc.hpp"

template void hsdc::bindings::bind_sdc<hsdc::Complex>(pybind11::module_&);
