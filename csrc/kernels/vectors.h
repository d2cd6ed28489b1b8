// What the kernels build from an instruction set's few primitives; algorithm.h lists those.
#pragma once

#include "kernels.h"

#define FOFE_UNROLL _Pragma("GCC unroll 16")

namespace fofe {
namespace {

constexpr size_t kVectorsPerPanel = kPanel / kLanes;

template <class Value>
inline Value load(const void* from) {
  Value value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class Value>
inline void store(void* to, Value value) {
  __builtin_memcpy(to, &value, sizeof value);
}

inline Floats splat(float value) { return value - Floats{}; }
inline Floats to_floats(Ints x) { return __builtin_convertvector(x, Floats); }

template <size_t Step>
inline Floats swap_lanes(Floats x) {
  Ints index;
  FOFE_UNROLL
  for (size_t lane = 0; lane < kLanes; ++lane) index[lane] = int32_t(lane ^ Step);
#ifdef __clang__
  Floats swapped;
  FOFE_UNROLL
  for (size_t lane = 0; lane < kLanes; ++lane) swapped[lane] = x[index[lane]];
  return swapped;
#else
  return __builtin_shuffle(x, index);
#endif
}

// Combines all lanes, halves first; every lane of the result holds the answer.
template <size_t Step = kLanes / 2, class Combine>
inline Floats reduce(Floats x, Combine combine) {
  x = combine(x, swap_lanes<Step>(x));
  if constexpr (Step > 1) return reduce<Step / 2>(x, combine);
  return x;
}

// Sums are always kept as 16 partial sums and added up in one order, so every set rounds alike.
inline float total(Floats (&sums)[kVectorsPerPanel]) {
  for (size_t half = kVectorsPerPanel / 2; half; half /= 2)
    for (size_t v = 0; v < half; ++v) sums[v] += sums[v + half];
  return reduce(sums[0], [](Floats a, Floats b) { return a + b; })[0];
}

// Adding this leaves a float's nearest integer in the low bits of its mantissa.
constexpr float kRounder = 12582912.0f;

}  // namespace
}  // namespace fofe
