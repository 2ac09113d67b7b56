// The bindings for complex matrices. They share most of their templates, so they are one unit.
#include "hodlr.hpp"
#include "qr.hpp"
#include "sdc.hpp"

namespace hsdc::bindings {

template void bind_hodlr<Complex>(py::module_&);
template void bind_qr<Complex>(py::module_&);
template void bind_sdc<Complex>(py::module_&);

}  // namespace hsdc::bindings
