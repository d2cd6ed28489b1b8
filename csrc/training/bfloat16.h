// Products whose factors are rounded to bfloat16, and summed in float32. One instruction takes two
// steps of the depth, so the factors are first laid out in pairs.
#pragma once

#include "floats.h"

namespace fofe::training {
namespace {

constexpr size_t kTileRows = 8;
static_assert(kRowUnit % kTileRows == 0 && kLanes == 2 * kTileRows);

// Lane i has a[i], and then b[i].
FOFE_INLINE Ints paired(Floats a, Floats b) {
  const Ints order =
      (Ints{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} * 0x10001) + 0x100000;
  return Ints(_mm512_permutexvar_epi16(__m512i(order), __m512i(_mm512_cvtne2ps_pbh(b, a))));
}

// A span of the left factor, a tile's rows after another's. If `Transposed`, a tile has all its
// rows' first pairs, and then their second ones; otherwise, each row has kLongestPairs of its own.
template <bool Transposed>
void pair_left(const Product& p, size_t first, size_t pairs) {
  if (Transposed) {
    for (size_t k = 0; k < pairs; ++k)
      for (size_t row = 0; row < p.rows; row += kLanes) {
        const float* from = p.left + (first + 2 * k) * p.rows + row;
        const __m512i both = __m512i(paired(get(from), get(from + p.rows)));
        float* to = p.spare + row * kLongestPairs + k * kTileRows;
        store(to, _mm512_castsi512_si256(both));
        store(to + kTileRows * kLongestPairs, _mm512_extracti64x4_epi64(both, 1));
      }
  } else {
    for (size_t row = 0; row < p.rows; ++row)
      for (size_t k = 0; k < pairs; k += kLanes / 2)
        store(p.spare + row * kLongestPairs + k,
              _mm512_cvtneps_pbh(get(p.left + row * p.depth + first + 2 * k)));
  }
}

template <size_t Vectors, bool Transposed>
void multiply_columns(const Product& given, size_t first, size_t pairs, size_t column) {
  const Product p = given;
  constexpr size_t kRowStep = Transposed ? 1 : kLongestPairs,
                   kPairStep = Transposed ? kTileRows : 1;
  const float* right = p.right + first * p.columns + column;
  Ints packed[kLongestPairs][Vectors];
  for (size_t k = 0; k < pairs; ++k) FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) {
    const float* from = right + 2 * k * p.columns + v * kLanes;
    packed[k][v] = paired(get(from), get(from + p.columns));
  }
  // A wide layer is beyond the near caches, so each tile fetches a share of the next columns.
  const size_t share = (2 * pairs * kTileRows + p.rows - 1) / p.rows;
  for (size_t row = 0, fetched = 0; row < p.rows; row += kTileRows) {
    for (size_t k = 0; k < share && fetched < 2 * pairs; ++k)
      fetch(right + fetched++ * p.columns + Vectors * kLanes, kTileVectors * kLanes);
    for (size_t r = 0; r < kTileRows; ++r)
      fetch(p.out + (row + r) * p.columns + column, Vectors * kLanes);
    Floats sums[kTileRows][Vectors] = {};
    const float* left = p.spare + row * kLongestPairs;
    for (size_t k = 0; k < pairs; ++k, left += kPairStep) FOFE_UNROLL
    for (size_t r = 0; r < kTileRows; ++r) {
      const Ints pair = load<int32_t>(left + r * kRowStep) + Ints{};
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v)
        sums[r][v] = _mm512_dpbf16_ps(sums[r][v], __m512bh(packed[k][v]), __m512bh(pair));
    }
    store_tile(p, row, column, sums);
  }
}

template <bool Transposed>
void multiply(const Product& given) {
  Product p = given;
  constexpr size_t kUnit = Transposed ? kRowUnit : kLanes;  // of which the depth is a multiple
  const size_t units = p.depth / kUnit, spans = (p.depth / 2 + kLongestPairs - 1) / kLongestPairs;
  for (size_t span = 0; span < spans; ++span, p.start = p.out, p.start_step = p.columns) {
    const size_t first = units * span / spans * kUnit;
    const size_t pairs = (units * (span + 1) / spans * kUnit - first) / 2;
    pair_left<Transposed>(p, first, pairs);
    for (size_t column = 0; column < p.columns;) {
      const size_t vectors = tile_vectors((p.columns - column) / kLanes);
      (vectors == 3   ? multiply_columns<3, Transposed>
       : vectors == 2 ? multiply_columns<2, Transposed>
                      : multiply_columns<1, Transposed>)(p, first, pairs, column);
      column += vectors * kLanes;
    }
  }
}

}  // namespace
}  // namespace fofe::training
