#!/usr/bin/env bash
# Builds the engine once, with AddressSanitizer and UBSan, for both the extension and fuzz.cpp.
# It needs only pip, so it can run while the dependencies are being installed.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=build/sanitize

rm -rf build/sanitized
FOFE_REQUIRE_NATIVE=1 "${PYTHON:-.venv/bin/python}" -m pip install --quiet --no-deps \
  --target build/sanitized -C cmake.define.FOFE_SANITIZE=ON -C cmake.build-type=None \
  -C build-dir=$build .
c++ -std=c++17 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -pthread \
  tests/native/fuzz.cpp $build/csrc/libfofe_engine.a -o $build/fuzz
