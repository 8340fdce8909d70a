cmake_minimum_required(VERSION 3.16)

# The version is the Python package's. A copy of this folder alone claims only the first.
set(version 0.1.0)
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/../service/spallcast")
  file(STRINGS "${CMAKE_CURRENT_SOURCE_DIR}/../pyproject.toml" version REGEX "^version = ")
  string(REGEX MATCH "[0-9.]+" version "${version}")
endif()
project(spallcast VERSION ${version} LANGUAGES C)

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
find_package(CURL 7.61)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
else()
  message(STATUS "No Fortran compiler was found, so only the C libraries are built")
endif()

# Builds `target`, and installs it as spallcast::`name`.
function(add_c_library target name)
  add_library(${target} ${ARGN})
  add_library(spallcast::${name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name} PUBLIC_HEADER c/spallcast.h)
  target_compile_features(${target} PRIVATE c_std_99)
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/c> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${target} PRIVATE m)
  install(TARGETS ${target} EXPORT spallcast)
endfunction()

function(add_fortran_library target name over)
  set(modules ${PROJECT_BINARY_DIR}/modules/${name})
  add_library(${target} ${ARGN})
  add_library(spallcast::${name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name} Fortran_MODULE_DIRECTORY ${modules})
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${modules}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/spallcast>)
  target_link_libraries(${target} PUBLIC ${over})
  install(TARGETS ${target} EXPORT spallcast)
  install(DIRECTORY ${modules}/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/spallcast)
endfunction()

# The histories alone, for a host with an exported model. The clients hold them too.
set(history_c c/history.c c/status.c)
set(history_fortran fortran/spallcast_c.f90 fortran/spallcast_histories.f90)
add_c_library(spallcast_history history ${history_c})
if(CMAKE_Fortran_COMPILER)
  add_fortran_library(spallcast_history_fortran history_fortran spallcast_history ${history_fortran})
endif()

if(CURL_FOUND)
  add_c_library(spallcast c ${history_c} c/client.c c/http.c c/infer.c c/json.c)
  # By its path, so that a project with only Fortran enabled need not search for libcurl again.
  target_include_directories(spallcast PRIVATE ${CURL_INCLUDE_DIRS})
  target_link_libraries(spallcast PRIVATE ${CURL_LIBRARIES} pthread)
  if(CMAKE_Fortran_COMPILER)
    add_fortran_library(spallcast_fortran fortran spallcast
      ${history_fortran} fortran/spallcast.f90 fortran/spallcast_calls.f90)
  endif()
else()
  message(WARNING "libcurl was not found, so only the histories are built, and no client")
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/spallcast)
install(EXPORT spallcast NAMESPACE spallcast:: FILE spallcastConfig.cmake DESTINATION ${package})
write_basic_package_version_file(spallcastConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/spallcastConfigVersion.cmake DESTINATION ${package})
