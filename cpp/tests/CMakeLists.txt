# Every test file is compiled once for each scalar. The files share most of their templates, so a
# unity build takes a third of the time.
set(suites core dense lowrank hodlr chain factor sign sdc secular io)
list(TRANSFORM suites APPEND _test.cpp OUTPUT_VARIABLE sources)

foreach(scalar complex real)
  add_executable(test_${scalar} main.cpp ${sources})
  set_target_properties(test_${scalar} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(test_${scalar} PRIVATE hsdc::hsdc)
  target_compile_definitions(test_${scalar} PRIVATE HSDC_TEST_COMPLEX=$<STREQUAL:${scalar},complex>)
  target_compile_options(test_${scalar} PRIVATE -Wall -Wextra $<$<NOT:$<BOOL:${HSDC_SANITIZE}>>:-O1>)
  foreach(suite ${suites})
    add_test(NAME ${suite}.${scalar} COMMAND test_${scalar} ${suite}_test.cpp)
    set_tests_properties(${suite}.${scalar} PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1 TIMEOUT 600)
  endforeach()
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
