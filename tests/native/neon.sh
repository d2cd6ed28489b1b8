#!/usr/bin/env bash
# Checks that the NEON kernels give this machine's scores bit for bit, under emulation.
# Needs Debian's g++-aarch64-linux-gnu and qemu-user.
set -euo pipefail
cd "$(dirname "$0")/../.."
out=build/neon
mkdir -p $out
"${PYTHON:-.venv/bin/python}" tests/synthetic.py $out
models=$(echo $out/*.fofe tests/formats/v[2-9]*-compact.fofe)
flags="-std=c++17 -O2 -ffp-contract=off -fno-math-errno"
sources="tests/native/agree.cpp csrc/engine/*.cpp csrc/modelfile/*.cpp csrc/text/*.cpp"
sources+=" csrc/kernels/choose.cpp csrc/kernels/portable.cpp"

c++ $flags $sources -o $out/here
aarch64-linux-gnu-g++ $flags -march=armv8.2-a+dotprod -c csrc/kernels/neon.cpp -o $out/neon.o
aarch64-linux-gnu-g++ $flags -DFOFE_NEON -static $sources $out/neon.o -o $out/arm

# The Cortex-A53 lacks the dot product, so it must fall back to the portable kernels.
{
  $out/here $models
  qemu-aarch64 -cpu max $out/arm $models
  qemu-aarch64 -cpu cortex-a53 $out/arm $models
} | tee $out/digests
[ "$(cut -d' ' -f1 $out/digests | xargs)" = "portable neon portable portable" ]
[ "$(cut -d' ' -f2 $out/digests | sort -u | wc -l)" = 1 ]
echo "NEON agrees"
