cmake_minimum_required(VERSION 3.18)
project(score LANGUAGES C)

find_package(fofe REQUIRED)
add_executable(score score.c)
target_link_libraries(score PRIVATE fofe::fofe)
