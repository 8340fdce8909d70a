function(add_hydrocode name model)
  add_executable(${name} setup.f90 checkpoints.f90 ${model}.f90 material.f90 hydrocode.f90)
  set_target_properties(${name} PROPERTIES
    Fortran_MODULE_DIRECTORY ${model} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_link_libraries(${name} ${ARGN} MPI::MPI_Fortran)
endfunction()

if(TARGET spallcast::fortran)
  add_hydrocode(hydrocode served_model spallcast::fortran)
endif()
if(EXPORTED)
  add_hydrocode(hydrocode_exported exported_model layer_damage::fortran spallcast::history_fortran)
endif()
