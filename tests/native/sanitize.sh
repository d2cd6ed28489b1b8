#!/usr/bin/env bash
# Builds the extension with AddressSanitizer and UBSan, and fuzzes it: sanitize.sh [SEED [ROUNDS]]
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}
target=$PWD/build/sanitized

rm -rf "$target"
FOFE_REQUIRE_NATIVE=1 "$python" -m pip install --quiet --no-deps --target "$target" \
  -C cmake.define.FOFE_SANITIZE=ON -C build-dir=build/sanitize .
# Python itself is not instrumented, so the runtimes must come first; it leaks by design.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH="$target" \
  "$python" tests/fuzz.py "${1:-0}" "${2:-400}"
