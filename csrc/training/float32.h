// Products of float32 matrices.
#pragma once

#include "floats.h"

namespace fofe::training {
namespace {

constexpr size_t kTileRows = kLanes == 16 ? 8 : 4;
constexpr size_t kDeepest = 112;  // so much of the right factor stays in the first-level cache
static_assert(kRowUnit % kTileRows == 0);

template <size_t Vectors, bool Transposed>
void multiply_columns(const Product& given, size_t column) {
  Product p = given;
  const size_t row_step = Transposed ? 1 : p.depth, depth_step = Transposed ? p.rows : 1;
  const size_t spans = (p.depth + kDeepest - 1) / kDeepest;
  for (size_t span = 0; span < spans; ++span, p.start = p.out, p.start_step = p.columns) {
    const size_t first = p.depth * span / spans, depth = p.depth * (span + 1) / spans - first;
    Floats packed[kDeepest][Vectors];
    for (size_t k = 0; k < depth; ++k) FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v)
      packed[k][v] = get(p.right + (first + k) * p.columns + column + v * kLanes);
    for (size_t row = 0; row < p.rows; row += kTileRows) {
      Floats sums[kTileRows][Vectors] = {};
      const float* left = p.left + row * row_step + first * depth_step;
      for (size_t k = 0; k < depth; ++k, left += depth_step) {
        if (Transposed) __builtin_prefetch(left + kPanel);
        FOFE_UNROLL
        for (size_t r = 0; r < kTileRows; ++r) FOFE_UNROLL
        for (size_t v = 0; v < Vectors; ++v) sums[r][v] += packed[k][v] * left[r * row_step];
      }
      store_tile(p, row, column, sums);
    }
  }
}

template <bool Transposed>
void multiply(const Product& p) {
  for (size_t column = 0; column < p.columns;) {
    const size_t vectors = tile_vectors((p.columns - column) / kLanes);
    (vectors == 3   ? multiply_columns<3, Transposed>
     : vectors == 2 ? multiply_columns<2, Transposed>
                    : multiply_columns<1, Transposed>)(p, column);
    column += vectors * kLanes;
  }
}

}  // namespace
}  // namespace fofe::training
