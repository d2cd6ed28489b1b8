cmake_minimum_required(VERSION 3.18)
project(examples LANGUAGES C)

find_package(fofe REQUIRED)
foreach(program score complete)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE fofe::fofe)
endforeach()
