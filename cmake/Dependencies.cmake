# Eigen and LAPACK come from the system, or else from Python wheels. Nothing is downloaded.

find_package(Threads REQUIRED)
if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python QUIET COMPONENTS Interpreter)
endif()

# Sets `result` to the first match of `pattern` below a folder on Python's import path.
function(hsdc_find_in_wheels result pattern)
  set(found "")
  if(Python_EXECUTABLE)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
              "import pathlib, sys; print(next((f for p in sys.path for f in pathlib.Path(p).glob('${pattern}')), ''))"
      OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
  endif()
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

find_package(Eigen3 QUIET NO_MODULE)
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
  hsdc_find_in_wheels(wheel_eigen "cmeel.prefix/share/eigen3/cmake")
  find_package(Eigen3 3.4 REQUIRED NO_MODULE HINTS "${wheel_eigen}")
endif()

# Sets `result` to whether `libraries` define every routine of linked_lapack.cpp. The LAPACK 3.2 of
# Apple's Accelerate does not: it lacks geqrt.
function(hsdc_check_lapack result libraries)
  file(READ ${PROJECT_SOURCE_DIR}/cpp/src/linked_lapack.cpp table)
  string(REGEX MATCHALL "X\\([a-z0-9_]+\\)" routines "${table}")
  list(TRANSFORM routines REPLACE "X\\((.*)\\)" "\\1_()")
  list(JOIN routines ", " calls)
  set(CMAKE_REQUIRED_LIBRARIES ${libraries})
  set(CMAKE_REQUIRED_QUIET ON)
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("extern \"C\" { void ${calls}; } int main() { ${calls}; }" hsdc_links)
  set(${result} "${hsdc_links}" PARENT_SCOPE)
  unset(hsdc_links CACHE)
endfunction()

# Sets HSDC_LAPACK_LIBRARIES, and HSDC_LAPACK_PREFIX to what stands before its symbols.
macro(hsdc_find_lapack)
  find_package(LAPACK QUIET)
  set(HSDC_LAPACK_PREFIX "")
  set(HSDC_LAPACK_LIBRARIES ${LAPACK_LIBRARIES})
  set(lapack_is_complete FALSE)
  if(LAPACK_FOUND)
    hsdc_check_lapack(lapack_is_complete "${LAPACK_LIBRARIES}")
    if(NOT lapack_is_complete)
      message(STATUS "Passing over a LAPACK that lacks routines: ${LAPACK_LIBRARIES}")
    endif()
  endif()
  if(NOT lapack_is_complete)
    hsdc_find_in_wheels(HSDC_LAPACK_LIBRARIES "scipy_openblas32/lib/libscipy_openblas*")
    set(HSDC_LAPACK_PREFIX scipy_)
    if(NOT HSDC_LAPACK_LIBRARIES OR HSDC_SYSTEM_LAPACK)
      message(FATAL_ERROR "No LAPACK of version 3.4 or later found. Install one, such as OpenBLAS.")
    endif()
  endif()
  message(STATUS "LAPACK: ${HSDC_LAPACK_LIBRARIES}")
endmacro()
