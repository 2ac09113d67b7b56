find_package(pybind11 CONFIG REQUIRED)

# Longest to compile first, so that the build does not end on one busy core.
pybind11_add_module(_core NO_EXTRAS sdc_complex.cpp sdc_real.cpp hodlr_complex.cpp hodlr_real.cpp
                    secular.cpp module.cpp)
target_link_libraries(_core PRIVATE hsdc)
target_compile_options(_core PRIVATE -Wall -Wextra)
if(HSDC_SYSTEM_LAPACK)
  target_compile_definitions(_core PRIVATE HSDC_SYSTEM_LAPACK)
else()
  target_sources(_core PRIVATE scipy_lapack.cpp)
endif()
install(TARGETS _core DESTINATION hsdc)
