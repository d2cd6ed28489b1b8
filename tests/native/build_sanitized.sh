#!/usr/bin/env bash
# Builds the engine once, with AddressSanitizer and UBSan, for the extension and the test programs.
# It needs only pip, so it can run while the dependencies are being installed.
set -euo pipefail
cd "$(dirname "$0")/../.."

rm -rf build/sanitized
FOFE_REQUIRE_NATIVE=1 "${PYTHON:-.venv/bin/python}" -m pip install --quiet --no-deps \
  --target build/sanitized -C build-dir=build/sanitize -C cmake.build-type=None \
  -C cmake.define.FOFE_SANITIZE=address,undefined -C cmake.define.FOFE_TESTS=ON \
  -C cmake.define.CMAKE_UNITY_BUILD=ON -C cmake.define.CMAKE_UNITY_BUILD_BATCH_SIZE=0 .
