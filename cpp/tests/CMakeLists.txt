# Every test file is compiled once for each scalar. The files share most of their templates, so a
# unity build takes a third of the time.
set(suites core dense small lowrank hodlr chain factor sign sdc secular substitution sparse io)
list(TRANSFORM suites APPEND _test.cpp OUTPUT_VARIABLE sources)

function(add_suite suite program)
  add_test(NAME ${suite}.${program} COMMAND test_${program} ${suite}_test.cpp)
  set_tests_properties(${suite}.${program} PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1 TIMEOUT 600)
endfunction()

foreach(scalar complex real)
  add_library(${scalar} OBJECT main.cpp ${sources})
  set_target_properties(${scalar} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${scalar} PUBLIC hsdc::hsdc)
  target_compile_definitions(${scalar} PRIVATE HSDC_TEST_COMPLEX=$<STREQUAL:${scalar},complex>)
  target_compile_options(${scalar} PRIVATE -Wall -Wextra $<$<NOT:$<BOOL:${HSDC_SANITIZE}>>:-O1>)
  add_executable(test_${scalar})
  target_link_libraries(test_${scalar} PRIVATE ${scalar})
  foreach(suite ${suites})
    add_suite(${suite} ${scalar})
  endforeach()

  # These suites make every kind of call to BLAS, LAPACK and the library's own loops.
  if(CMAKE_SYSTEM_NAME STREQUAL Linux)
    add_executable(test_${scalar}_fenced fenced_heap.cpp)
    target_link_libraries(test_${scalar}_fenced PRIVATE ${scalar})
    target_link_options(test_${scalar}_fenced PRIVATE
                        LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)
    add_suite(dense ${scalar}_fenced)
    add_suite(small ${scalar}_fenced)
  endif()
endforeach()

if(NOT HSDC_SANITIZE)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/installed)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  add_test(NAME consumer
           COMMAND ${CMAKE_CTEST_COMMAND} --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/consumer
                   ${CMAKE_CURRENT_BINARY_DIR}/consumer --build-generator ${CMAKE_GENERATOR}
                   --build-options -DCMAKE_PREFIX_PATH=${prefix} --test-command consumer)
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  set_tests_properties(consumer PROPERTIES FIXTURES_REQUIRED installed ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endif()
