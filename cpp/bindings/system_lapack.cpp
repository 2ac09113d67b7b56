// With HSDC_SYSTEM_LAPACK, the library links BLAS and LAPACK itself, and there is nothing to load.
#include "lapack.hpp"

const char* hsdc::bindings::load_lapack() { return "system"; }
