cmake_minimum_required(VERSION 3.16)
project(spallcast_examples LANGUAGES C Fortran)

find_package(spallcast REQUIRED)

add_executable(predict_c predict.c)
target_link_libraries(predict_c spallcast::c)

add_executable(predict_fortran predict.f90)
target_link_libraries(predict_fortran spallcast::fortran)

add_executable(forecast_fortran forecast.f90)
target_link_libraries(forecast_fortran spallcast::fortran)

find_package(MPI COMPONENTS Fortran)
if(MPI_Fortran_FOUND)
  add_executable(hydrocode hydrocode/setup.f90 hydrocode/material.f90 hydrocode/hydrocode.f90)
  target_link_libraries(hydrocode spallcast::fortran MPI::MPI_Fortran)
endif()
