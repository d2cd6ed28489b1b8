# The tests that are programs. The scripts beside this file build and run them.
find_package(Threads REQUIRED)

add_executable(fuzz fuzz.cpp)
target_link_libraries(fuzz PRIVATE fofe_engine)

add_executable(c_calls c_calls.c)
set_target_properties(c_calls PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(c_calls PRIVATE -pedantic -Wall -Wextra -Werror)
target_link_libraries(c_calls PRIVATE fofe::fofe fofe_settings Threads::Threads)
