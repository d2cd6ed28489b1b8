// Vectors of floats as wide as this file's instruction set, and small loops over them.
// Nothing here may use a library template: the linker could share that copy with other processors.
#pragma once

#ifdef __AVX512DQ__
#include <immintrin.h>
#endif

#include "step.h"

namespace fofe {
namespace {

#if defined(__AVX512DQ__)
constexpr size_t kLanes = 16;
#elif defined(__AVX2__)
constexpr size_t kLanes = 8;
#else
constexpr size_t kLanes = 4;
#endif

typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes)));

inline Floats where(Ints chosen, Floats a, Floats b) {
  return Floats((chosen & Ints(a)) | (~chosen & Ints(b)));
}

inline Floats fused(Floats a, Floats b, Floats c) { return a * b + c; }
inline Floats smaller(Floats a, Floats b) { return where(a < b, a, b); }
inline Floats larger(Floats a, Floats b) { return where(a > b, a, b); }

}  // namespace
}  // namespace fofe

#include "../kernels/powers.h"

namespace fofe::training {
namespace {

FOFE_INLINE Floats get(const float* from) { return load<Floats>(from); }
FOFE_INLINE float total(Floats x) { return reduce(x, Plus())[0]; }

FOFE_INLINE void clear(float* to, size_t n) { __builtin_memset(to, 0, n * sizeof(float)); }

FOFE_INLINE void copy(float* to, const float* from, size_t n) {
  for (size_t i = 0; i < n; i += kLanes) store(to + i, get(from + i));
}

FOFE_INLINE void add(float* to, const float* from, size_t n, float times = 1) {
  for (size_t i = 0; i < n; i += kLanes) store(to + i, get(to + i) + get(from + i) * times);
}

FOFE_INLINE float dot(const float* a, const float* b, size_t n) {
  Floats sum = {};
  for (size_t i = 0; i < n; i += kLanes) sum += get(a + i) * get(b + i);
  return total(sum);
}

// Into the second-level cache, which takes more requests at once than the first.
FOFE_INLINE void fetch(const float* from, size_t n) {
  for (size_t i = 0; i < n; i += kPanel) __builtin_prefetch(from + i, 0, 2);
}

// out (rows, columns) = start + left (rows, depth) × right (depth, columns).
// For `multiply<true>`, the left factor is stored as (depth, rows).
struct Product {
  const float *left, *right;
  float* out;
  size_t rows, depth, columns;
  const float* start;  // null for zeros
  size_t start_step;   // from row to row: 0 for a bias
  float* spare;        // room for kLongestPairs floats in each row
};

template <size_t Rows, size_t Vectors>
FOFE_INLINE void store_tile(const Product& p, size_t row, size_t column,
                            Floats (&sums)[Rows][Vectors]) {
  FOFE_UNROLL
  for (size_t r = 0; r < Rows; ++r) FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) {
    const size_t at = column + v * kLanes;
    if (p.start) sums[r][v] += get(p.start + (row + r) * p.start_step + at);
    store(p.out + (row + r) * p.columns + at, sums[r][v]);
  }
}

constexpr size_t kTileVectors = 3;

// Of the next tile. One vector alone could not keep the multipliers busy.
constexpr size_t tile_vectors(size_t left) {
  return left == 4 ? 2 : left < kTileVectors ? left : kTileVectors;
}

}  // namespace
}  // namespace fofe::training
