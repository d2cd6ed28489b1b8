#!/usr/bin/env bash
# Builds the engine and the extension once, with AddressSanitizer and UBSan, and fuzzes both:
# sanitize.sh [SEED [PYTHON_ROUNDS [NATIVE_ROUNDS]]]
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}
build=build/sanitize
target=$PWD/build/sanitized

# Nothing is optimised: compiling takes far longer than fuzzing.
rm -rf "$target"
FOFE_REQUIRE_NATIVE=1 "$python" -m pip install --quiet --no-deps --target "$target" \
  -C cmake.define.FOFE_SANITIZE=ON -C cmake.build-type=None -C build-dir=$build .
c++ -std=c++17 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -pthread \
  tests/native/fuzz.cpp $build/csrc/libfofe_engine.a -o $build/fuzz

$build/fuzz "${1:-0}" "${3:-1500}" tests/formats/v2*-compact.fofe
# Python itself is not instrumented, so the runtimes must come first; it leaks by design.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH="$target" \
  "$python" tests/fuzz.py "${1:-0}" "${2:-100}"
