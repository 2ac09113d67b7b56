find_package(pybind11 CONFIG REQUIRED)

if(HSDC_SYSTEM_LAPACK)
  set(lapack system_lapack.cpp)
else()
  set(lapack scipy_lapack.cpp)
endif()
# Longest to compile first, so that the build does not end on one busy core.
pybind11_add_module(_core NO_EXTRAS complex.cpp real.cpp secular.cpp sparse.cpp substitution.cpp
                    module.cpp ${lapack})
target_link_libraries(_core PRIVATE hsdc)
target_compile_options(_core PRIVATE -Wall -Wextra)
install(TARGETS _core DESTINATION hsdc)
