# The C library, and the package that find_package(fofe) finds.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

file(GLOB sources CONFIGURE_DEPENDS *.cpp ../ctc/setup/*.cpp)
add_library(fofe ${sources})
add_library(fofe::fofe ALIAS fofe)
target_include_directories(fofe PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                       $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(fofe PRIVATE fofe_engine)

# The decoder's defaults stand in one place, a Python file, whose tables become C++ lists here.
set(defaults ${PROJECT_SOURCE_DIR}/src/fofe/recognition/decoder_defaults.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${defaults})
file(STRINGS ${defaults} lines REGEX "^([A-Z_]+ = {|    \"|})")
list(JOIN lines "\n" tables)
string(REGEX REPLACE "#[^\n]*" "" tables "${tables}")
string(REPLACE "}" "};" tables "${tables}")
string(REGEX REPLACE "([A-Z_]+ = {)" "const Defaults \\1" tables "${tables}")
string(REGEX REPLACE "(\"[a-z_]+\"): ([^,]+)," "{\\1, \\2}," tables "${tables}")
file(CONFIGURE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/decoder_defaults.inc CONTENT "${tables}\n" @ONLY)
target_include_directories(fofe PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

set_target_properties(fofe PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION 0  # functions are only ever added
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  UNITY_BUILD ON
  UNITY_BUILD_BATCH_SIZE 0)

if(NOT BUILD_SHARED_LIBS)
  # A project in C alone does not link C++'s runtime by itself.
  set(runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
  list(REMOVE_ITEM runtime ${CMAKE_C_IMPLICIT_LINK_LIBRARIES})
  target_link_libraries(fofe PRIVATE ${runtime})
  install(TARGETS fofe_engine fofe_settings EXPORT fofe)
elseif(APPLE)
  target_link_options(fofe PRIVATE "LINKER:-exported_symbol,_fofe_*")
else()
  target_link_options(fofe PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map"
                      $<$<BOOL:${MINGW}>:-static>)  # so that the DLL needs none of MinGW's
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/fofe)
install(TARGETS fofe EXPORT fofe)
install(FILES ${PROJECT_SOURCE_DIR}/include/fofe.h TYPE INCLUDE)
install(EXPORT fofe NAMESPACE fofe:: FILE fofeTargets.cmake DESTINATION ${package})
write_basic_package_version_file(fofeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES fofeConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/fofeConfigVersion.cmake
        DESTINATION ${package})
