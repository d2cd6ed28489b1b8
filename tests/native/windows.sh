#!/usr/bin/env bash
# Builds the C package for Windows, and runs the C tests and the example under Wine. The example
# must print Python's scores. Needs Debian's g++-mingw-w64-x86-64-posix, wine and wine64.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}
out=$PWD/build/windows
export CMAKE_TOOLCHAIN_FILE=$PWD/cmake/mingw.cmake
export WINEPREFIX=$out/wine WINEPATH=$out/installed/bin WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe,winedbg.exe="  # they would ask questions

cmake -S . -B "$out/library" -DCMAKE_INSTALL_PREFIX="$out/installed" -DCMAKE_UNITY_BUILD=ON \
  -DFOFE_TESTS=ON
cmake --build "$out/library" --target c_calls
cmake --install "$out/library"
cmake -S examples/c -B "$out/example" -DCMAKE_PREFIX_PATH="$out/installed"
cmake --build "$out/example"

trap 'wineserver --wait' EXIT
timeout 120 wine "$out/library/tests/native/c_calls.exe" tests/formats build/windows
"$python" tests/synthetic.py "$out"
"$python" - build/windows <<'END'
import subprocess, sys
from pathlib import Path

sys.path.append("tests")
import fofe
from synthetic import random_lines

out, lines = Path(sys.argv[1]), [*random_lines([0, 1, 7, 61, 500]), "the cat sat été"]
models = [*out.glob("*.fofe"), *Path("tests/formats").glob("v[2-9]*-compact.fofe")]
for path in models:
    command, text = ["wine", out / "example/score.exe", path], "\n".join(lines).encode()
    printed = subprocess.run(command, input=text, capture_output=True, check=True, timeout=60).stdout
    expected = [f"{score:.6f}" for score in fofe.Model(path).score_batch(lines)]
    if printed.decode().split() != expected:
        sys.exit(f"{path}: Windows prints {printed}, and Python {expected}")
print(f"Windows agrees with Python on {len(models)} models")
END
