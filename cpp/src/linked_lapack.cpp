// BLAS and LAPACK from the library that the program links.
#include <map>

#include "hsdc/dense/routines.hpp"

// Symbols can only be named by the preprocessor. HSDC_LAPACK_PREFIX is empty for a system library.
#ifndef HSDC_LAPACK_PREFIX
#define HSDC_LAPACK_PREFIX
#endif
#define HSDC_PASTE(prefix, name) prefix##name##_
#define HSDC_SYMBOL(prefix, name) HSDC_PASTE(prefix, name)
#define HSDC_DECLARE(name) void HSDC_SYMBOL(HSDC_LAPACK_PREFIX, name)();
#define HSDC_ENTRY(name) {#name, &HSDC_SYMBOL(HSDC_LAPACK_PREFIX, name)},

// clang-format off
#define HSDC_ROUTINES(X)                                                                \
  X(dgemm) X(dsyrk) X(dtrsm) X(dgeqrt) X(dlarfb) X(dpotrf) X(dpstrf) X(dgetrf) X(dgetri) \
  X(zgemm) X(zherk) X(ztrsm) X(zgeqrt) X(zlarfb) X(zpotrf) X(zpstrf) X(zgetrf) X(zgetri) \
  X(dgemv) X(dsytrf) X(dsytri) X(dsyevd) X(dgbtrf) X(dgbtrs) X(dgesvd)                                        \
  X(zgemv) X(zhetrf) X(zhetri) X(zheevd) X(zgbtrf) X(zgbtrs) X(zgesvd)
// clang-format on

extern "C" {
HSDC_ROUTINES(HSDC_DECLARE)
}

hsdc::fortran::Routine hsdc::fortran::find(const std::string& name) {
  static const std::map<std::string, Routine> routines{HSDC_ROUTINES(HSDC_ENTRY)};
  return routines.at(name);
}
