// Where the module's BLAS and LAPACK come from: scipy_lapack.cpp or system_lapack.cpp.
#pragma once

namespace hsdc::bindings {

/// Makes BLAS and LAPACK ready, and returns where they come from.
const char* load_lapack();

}  // namespace hsdc::bindings
