# A training step's arithmetic. Only the Python extension links it.
add_library(fofe_training STATIC step.cpp)
target_link_libraries(fofe_training PRIVATE fofe_engine)
set_target_properties(fofe_training PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Unlike scores, gradients may round differently from one instruction set to the next.
set_source_files_properties(routines.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
function(add_routines name)
  add_library(training_${name} OBJECT routines.cpp)
  target_compile_definitions(training_${name} PRIVATE FOFE_ROUTINES=k${name}Routines)
  target_link_libraries(training_${name} PRIVATE fofe_settings)
  target_compile_options(training_${name} PRIVATE ${ARGN} -O2)
  set_target_properties(training_${name} PROPERTIES UNITY_BUILD OFF POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_sources(fofe_training PRIVATE $<TARGET_OBJECTS:training_${name}>)
endfunction()

add_routines(Portable)
if(FOFE_X86 AND NOT FOFE_PORTABLE)
  target_compile_definitions(fofe_training PRIVATE FOFE_X86)
  add_routines(Avx2 -mavx2 -mfma)
  add_routines(Avx512 -mavx512bw -mavx512dq -mavx512vl -mfma)
endif()
