#!/usr/bin/env bash
# Builds dist/fofe-*.whl for x86-64 Linux with glibc 2.17 or later, on any newer Linux that has GCC.
# It needs no container: Zig, from PyPI, brings a Clang that links against the old glibc.
set -euo pipefail
cd "$(dirname "$0")/.."
out=$PWD/build/wheel

[ -d "$out/tools" ] || "${PYTHON:-python3}" -m venv "$out/tools"
export PATH=$out/tools/bin:$PATH ZIG_GLOBAL_CACHE_DIR=$out/zig ZIG_LOCAL_CACHE_DIR=$out/zig
python -m pip install --quiet ziglang==0.15.2 auditwheel patchelf
ZIG=$(python -c 'import ziglang; print(*ziglang.__path__)')/zig
export ZIG
# Zig's runtime lacks what __builtin_cpu_supports calls.
(cd "$out" && ar x "$(g++ -print-libgcc-file-name)" cpuinfo.o)
# Its first link builds libc++, which takes longer than CMake waits for a compiler.
echo 'int main() {}' >"$out/first.cpp"
tools/manylinux-c++ -w "$out/first.cpp" -o "$out/first"

rm -rf "$out/plain" dist/fofe-*.whl
CXX=$PWD/tools/manylinux-c++ LDFLAGS=$out/cpuinfo.o FOFE_REQUIRE_NATIVE=1 \
  python -m pip wheel --quiet --no-deps --wheel-dir "$out/plain" -C build-dir="$out/cmake" \
  -C cmake.define.CMAKE_UNITY_BUILD=ON -C cmake.define.CMAKE_LINK_DEPENDS_USE_LINKER=OFF .
auditwheel repair --plat manylinux_2_17_x86_64 --only-plat --wheel-dir dist "$out"/plain/*.whl
auditwheel show dist/fofe-*.whl
