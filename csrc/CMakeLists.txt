# The engine: a static library that knows nothing of Python.
cmake_minimum_required(VERSION 3.18...3.31)
project(fofe_engine LANGUAGES CXX)

set(FOFE_SANITIZE "" CACHE STRING "The sanitizers to build with: address,undefined or thread")
option(FOFE_PORTABLE "Build only the portable kernels, which compile sooner and score slower" OFF)

add_library(fofe_settings INTERFACE)
target_compile_features(fofe_settings INTERFACE cxx_std_17)
# Only the multiply-adds that the source fuses may be fused, or processors would round differently.
target_compile_options(fofe_settings INTERFACE -ffp-contract=off -fno-math-errno)
if(FOFE_SANITIZE)
  target_compile_options(fofe_settings INTERFACE -O0 -g1 -fsanitize=${FOFE_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(fofe_settings INTERFACE -fsanitize=${FOFE_SANITIZE})
endif()
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  # On Win64, GCC spills AVX registers with aligned moves to a stack that it has not aligned.
  target_compile_options(fofe_settings INTERFACE -Wa,-muse-unaligned-vector-move)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

file(GLOB sources CONFIGURE_DEPENDS ctc/*.cpp engine/*.cpp learning/*.cpp modelfile/*.cpp
     prediction/*.cpp scoring/*.cpp text/*.cpp)
add_library(fofe_engine STATIC ${sources} kernels/choose.cpp)
target_link_libraries(fofe_engine PUBLIC fofe_settings)
# With CMAKE_UNITY_BUILD, each folder compiles as one file, which shortens the checks' builds.
set_target_properties(fofe_engine PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  string(REGEX MATCH "([a-z]+)/[^/]+$" ending ${source})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${CMAKE_MATCH_1})
endforeach()

# Each instruction set is its own object, so the rest of the library runs on any processor.
function(add_kernels name source)
  add_library(${name} OBJECT kernels/${source})
  # The kernels unroll their own loops. Without the last, GCC copies each sum twice at every step.
  target_compile_options(${name} PRIVATE ${ARGN} -O2 $<$<CXX_COMPILER_ID:GNU>:-fno-tree-coalesce-vars>)
  target_link_libraries(${name} PRIVATE fofe_settings)
  set_target_properties(${name} PROPERTIES UNITY_BUILD OFF)
  target_sources(fofe_engine PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

if(EMSCRIPTEN)
  target_compile_options(fofe_settings INTERFACE -msimd128 -fwasm-exceptions)
  target_link_options(fofe_settings INTERFACE -msimd128 -fwasm-exceptions)
  add_kernels(wasm wasm.cpp)
  return()
endif()

find_package(Threads REQUIRED)
target_link_libraries(fofe_engine PUBLIC Threads::Threads)
target_sources(fofe_engine PRIVATE kernels/portable.cpp)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" FOFE_X86)
check_cxx_symbol_exists(__aarch64__ "" FOFE_NEON)
if(FOFE_PORTABLE)
  return()
elseif(FOFE_X86)
  target_compile_definitions(fofe_engine PRIVATE FOFE_X86)
  add_kernels(avx2 avx2.cpp -mavx2 -mfma)
  add_kernels(avx512 avx512.cpp -mavx512bw -mavx512dq -mavx512vl -mfma)
  if(NOT FOFE_SANITIZE)  # it would take as long again to compile, to check the same source
    target_compile_definitions(fofe_engine PRIVATE FOFE_VNNI)
    add_kernels(avx512vnni avx512.cpp -mavx512bw -mavx512dq -mavx512vl -mfma -mavx512vnni)
  endif()
elseif(FOFE_NEON)
  target_compile_definitions(fofe_engine PRIVATE FOFE_NEON)
  add_kernels(neon neon.cpp -march=armv8.2-a+dotprod)
endif()
