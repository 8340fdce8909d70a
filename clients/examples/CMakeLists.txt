cmake_minimum_required(VERSION 3.16)
project(spallcast_examples LANGUAGES C Fortran)

set(EXPORTED "" CACHE PATH "The folder that `spallcast export layer-damage` wrote")

find_package(spallcast REQUIRED)

if(TARGET spallcast::fortran)
  add_executable(predict_c predict.c)
  target_link_libraries(predict_c spallcast::c)

  add_executable(predict_fortran predict.f90)
  target_link_libraries(predict_fortran spallcast::fortran)

  add_executable(forecast_fortran forecast.f90)
  target_link_libraries(forecast_fortran spallcast::fortran)
endif()

if(EXPORTED)
  add_subdirectory(${EXPORTED} exported)
  add_library(umat STATIC umat/umat.f90)
  target_link_libraries(umat layer_damage::fortran)
  # The solver sets its signature, and it needs only a few of the arguments.
  target_compile_options(umat PRIVATE $<$<Fortran_COMPILER_ID:GNU>:-Wno-unused-dummy-argument>)
endif()

find_package(MPI COMPONENTS Fortran)
if(MPI_Fortran_FOUND)
  add_subdirectory(hydrocode hydrocode_objects)
endif()
