cmake_minimum_required(VERSION 3.16)
project(drivers LANGUAGES C Fortran)
add_subdirectory(../../../clients clients)

foreach(name call history)
  add_executable(${name}_c ${name}.c)
  target_link_libraries(${name}_c spallcast::c)
endforeach()
add_executable(calls_fortran calls.f90)
target_link_libraries(calls_fortran spallcast::fortran)

find_package(OpenMP REQUIRED COMPONENTS Fortran)
add_executable(threads_fortran threads.f90)
target_link_libraries(threads_fortran spallcast::fortran OpenMP::OpenMP_Fortran)

# A program of the first release, which must keep compiling and running as it is.
find_package(MPI COMPONENTS Fortran)
if(MPI_Fortran_FOUND)
  add_executable(released_toy released_toy.f90)
  target_compile_options(released_toy PRIVATE -Wno-error)
  target_link_libraries(released_toy spallcast::fortran MPI::MPI_Fortran)
endif()
