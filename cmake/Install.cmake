# The package for find_package(hsdc).

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/hsdc)

install(TARGETS hsdc EXPORT hsdcTargets)
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(EXPORT hsdcTargets NAMESPACE hsdc:: DESTINATION ${package_dir})
configure_package_config_file(cmake/hsdcConfig.cmake.in hsdcConfig.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(hsdcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/hsdcConfig.cmake ${PROJECT_BINARY_DIR}/hsdcConfigVersion.cmake
        DESTINATION ${package_dir})
