# The JavaScript module: the C library's calls for scoring, suggesting and learning, as WebAssembly.
set(capi ${PROJECT_SOURCE_DIR}/csrc/capi)
add_executable(fofe ${capi}/errors.cpp ${capi}/model.cpp ${capi}/prediction.cpp ${capi}/states.cpp)
target_link_libraries(fofe PRIVATE fofe_engine)

set(calls error open_memory close vocabulary_size tokenize score state_size begin step suggest adapt
          learn forget learned)
list(JOIN calls ",_fofe_" exports)
# Standalone, so that fofe.js loads it with none of Emscripten's JavaScript.
set_target_properties(fofe PROPERTIES SUFFIX .wasm)
target_link_options(fofe PRIVATE --no-entry -sSTANDALONE_WASM -sFILESYSTEM=0
                    -sALLOW_MEMORY_GROWTH -sMAXIMUM_MEMORY=2GB -sTOTAL_STACK=1MB
                    -sEXPORTED_FUNCTIONS=_malloc,_free,_fofe_${exports})

install(FILES $<TARGET_FILE:fofe> fofe.js fofe.d.ts package.json DESTINATION .)
