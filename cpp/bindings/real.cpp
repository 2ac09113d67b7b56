// The bindings for real matrices. They share most of their templates, so they are one unit.
#include "hodlr.hpp"
#include "qr.hpp"
#include "sdc.hpp"

namespace hsdc::bindings {

template void bind_hodlr<double>(py::module_&);
template void bind_qr<double>(py::module_&);
template void bind_sdc<double>(py::module_&);

}  // namespace hsdc::bindings
