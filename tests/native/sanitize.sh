#!/usr/bin/env bash
# Tests and fuzzes what build_sanitized.sh built: sanitize.sh [SEED [PYTHON_ROUNDS [NATIVE_ROUNDS]]]
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}
seed=${1:-0} rounds=${3:-1500}
programs=build/sanitize/tests/native

$programs/c_calls tests/formats build/sanitize
$programs/fuzz "$seed" "$rounds" tests/formats/v[2-9]*-compact.fofe
$programs/fuzz_decoder "$seed" $((rounds / 3)) tests/formats/v2-compact.fofe tests/formats/decoder-*.bin
# Those models are too narrow to reach most of the kernels. Wider ones are slow, so they get fewer rounds.
"$python" tests/synthetic.py build/sanitize
$programs/fuzz "$seed" $((rounds / 10)) build/sanitize/*.fofe
# The package as it is now, with the sanitised extension in place of its own.
rm -rf build/sanitized
mkdir build/sanitized
cp -R src/fofe build/sanitized/
cp build/sanitize/_native*.so build/sanitized/fofe/
# Python itself is not instrumented, so the runtimes must come first; it leaks by design.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/sanitized \
  "$python" tests/fuzz.py "$seed" "${2:-100}"
