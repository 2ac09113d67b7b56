cmake_minimum_required(VERSION 3.22)
project(hsdc VERSION 0.3.0 LANGUAGES CXX)

option(HSDC_TESTS "Build the C++ tests" OFF)
option(HSDC_SYSTEM_LAPACK "Link the Python module to the system's LAPACK, not SciPy's" OFF)
set(HSDC_SANITIZE "" CACHE STRING "Sanitizers for the C++ build, such as address;undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
# BLAS does the heavy work. -O3 would lengthen the build by half and gain nothing.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
if(HSDC_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O0")  # with assertions, and quick to build
  list(TRANSFORM HSDC_SANITIZE PREPEND -fsanitize= OUTPUT_VARIABLE sanitizers)
  # These three checks take a third of the build. A null access crashes without them, Eigen asserts
  # its own alignment, and the library never casts down a hierarchy.
  add_compile_options(${sanitizers} -fno-sanitize=null,alignment,vptr -fno-sanitize-recover=all)
  add_link_options(${sanitizers})
endif()

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)

add_library(hsdc STATIC cpp/src/dense/kernels.cpp cpp/src/dense/row_kernels.cpp
                        cpp/src/secular/kernels.cpp cpp/src/secular/cauchy.cpp
                        cpp/src/secular/modification.cpp cpp/src/secular/panels.cpp
                        cpp/src/secular/leaves.cpp)
if(HSDC_SANITIZE)  # These loops stand in for BLAS, and would take most of the tests' time.
  set_source_files_properties(cpp/src/dense/kernels.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()
add_library(hsdc::hsdc ALIAS hsdc)
target_compile_features(hsdc PUBLIC cxx_std_20)
target_include_directories(hsdc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                       $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(hsdc PUBLIC Eigen3::Eigen Threads::Threads)

if(NOT SKBUILD OR HSDC_SYSTEM_LAPACK)
  hsdc_find_lapack()
  target_sources(hsdc PRIVATE cpp/src/linked_lapack.cpp)
  target_compile_definitions(hsdc PRIVATE HSDC_LAPACK_PREFIX=${HSDC_LAPACK_PREFIX})
  target_link_libraries(hsdc PUBLIC ${HSDC_LAPACK_LIBRARIES})
endif()

if(SKBUILD)
  add_subdirectory(cpp/bindings)
else()
  include(cmake/Install.cmake)
  if(HSDC_TESTS)
    enable_testing()
    add_subdirectory(cpp/tests)
  endif()
endif()
