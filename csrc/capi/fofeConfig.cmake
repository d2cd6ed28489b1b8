# find_package(fofe) gives the target fofe::fofe.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/fofeTargets.cmake)
