#!/usr/bin/env bash
# Runs the C tests under ThreadSanitizer, on a static library that CMake builds without Python.
# No kernel keeps anything between calls, so the portable ones stand for all.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=build/races

cmake -S . -B $build --log-level=WARNING -DCMAKE_BUILD_TYPE=None -DCMAKE_UNITY_BUILD=ON \
  -DBUILD_SHARED_LIBS=OFF -DFOFE_SANITIZE=thread -DFOFE_PORTABLE=ON -DFOFE_TESTS=ON \
  -DCMAKE_CXX_FLAGS=-Wno-tsan  # about a fence that only other processes need
cmake --build $build --target c_calls
# GCC's runtime before 14 can fail to start where addresses are widely randomised.
fixed=(setarch "$(uname -m)" --addr-no-randomize)
"${fixed[@]}" true 2>/dev/null || fixed=(env)
"${fixed[@]}" $build/tests/native/c_calls tests/formats $build
