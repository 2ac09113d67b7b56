// The QR factorisation of HODLR matrices, for one scalar.
#pragma once

#include "common.hpp"
#include "hsdc/hodlr/qr.hpp"

namespace hsdc::bindings {

template <class S>
void bind_qr(py::module_& module) {
  module.def("hodlr_qr", threaded(+[](const Hodlr<S>& a, double threshold) {
               auto [y, t, r] = qr(view(a), threshold);
               return std::tuple(std::move(y), std::move(t), std::move(r));
             }));
}

}  // namespace hsdc::bindings
