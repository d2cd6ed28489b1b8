# The tests that are programs. The scripts beside this file build and run them.
find_package(Threads REQUIRED)

add_executable(fuzz fuzz.cpp)
target_link_libraries(fuzz PRIVATE fofe_engine)

foreach(name c_calls fuzz_decoder)
  add_executable(${name} ${name}.c)
  set_target_properties(${name} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
  target_compile_options(${name} PRIVATE -pedantic -Wall -Wextra -Werror)
  target_link_libraries(${name} PRIVATE fofe::fofe fofe_settings Threads::Threads)
endforeach()
