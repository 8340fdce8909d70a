cmake_minimum_required(VERSION 3.16)
project(spallcast VERSION 0.1.0 LANGUAGES C)

include(CheckLanguage)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Shared libraries in a private prefix must find each other, and a private libcurl.
if(APPLE)
  list(APPEND CMAKE_INSTALL_RPATH @loader_path)
else()
  list(APPEND CMAKE_INSTALL_RPATH $ORIGIN)
endif()
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
find_package(CURL 7.61 REQUIRED)

add_library(spallcast c/client.c c/history.c c/http.c c/infer.c c/json.c)
add_library(spallcast::c ALIAS spallcast)
set_target_properties(spallcast PROPERTIES EXPORT_NAME c PUBLIC_HEADER c/spallcast.h)
target_compile_features(spallcast PRIVATE c_std_99)
target_include_directories(spallcast PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/c> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# By its path, so that a project with only Fortran enabled need not search for libcurl again.
target_include_directories(spallcast PRIVATE ${CURL_INCLUDE_DIRS})
target_link_libraries(spallcast PRIVATE ${CURL_LIBRARIES} m pthread)
install(TARGETS spallcast EXPORT spallcast)

check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
  set(modules ${PROJECT_BINARY_DIR}/modules)
  add_library(spallcast_fortran
    fortran/spallcast.f90 fortran/spallcast_c.f90 fortran/spallcast_calls.f90
    fortran/spallcast_histories.f90)
  add_library(spallcast::fortran ALIAS spallcast_fortran)
  set_target_properties(spallcast_fortran PROPERTIES
    EXPORT_NAME fortran Fortran_MODULE_DIRECTORY ${modules})
  target_include_directories(spallcast_fortran PUBLIC
    $<BUILD_INTERFACE:${modules}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/spallcast>)
  target_link_libraries(spallcast_fortran PUBLIC spallcast)
  install(TARGETS spallcast_fortran EXPORT spallcast)
  install(DIRECTORY ${modules}/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/spallcast)
else()
  message(STATUS "No Fortran compiler was found, so only spallcast::c is built")
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/spallcast)
install(EXPORT spallcast NAMESPACE spallcast:: FILE spallcastConfig.cmake DESTINATION ${package})
write_basic_package_version_file(spallcastConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/spallcastConfigVersion.cmake DESTINATION ${package})
