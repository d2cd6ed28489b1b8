#!/usr/bin/env bash
# Builds the engine once, with AddressSanitizer and UBSan, for the extension and the test programs.
# It needs only nanobind, so it can run while the dependencies are being installed.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python} cmake=${CMAKE:-cmake}

"$cmake" -S . -B build/sanitize --log-level=WARNING -DFOFE_PYTHON=ON -DFOFE_REQUIRE_NATIVE=ON \
  -DCMAKE_BUILD_TYPE=None -DFOFE_SANITIZE=address,undefined -DFOFE_TESTS=ON \
  -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DCMAKE_RULE_MESSAGES=OFF \
  -DPython_EXECUTABLE="$("$python" -c 'import sys; print(sys.executable)')" \
  -Dnanobind_DIR="$("$python" -m nanobind --cmake_dir)"
"$cmake" --build build/sanitize
