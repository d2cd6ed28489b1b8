#!/usr/bin/env bash
# Fuzzes what build_sanitized.sh built: sanitize.sh [SEED [PYTHON_ROUNDS [NATIVE_ROUNDS]]]
set -euo pipefail
cd "$(dirname "$0")/../.."

build/sanitize/fuzz "${1:-0}" "${3:-1500}" tests/formats/v2*-compact.fofe
# Python itself is not instrumented, so the runtimes must come first; it leaks by design.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/sanitized \
  "${PYTHON:-.venv/bin/python}" tests/fuzz.py "${1:-0}" "${2:-100}"
