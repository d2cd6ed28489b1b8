// Products of float32 matrices: one kernel serves a layer, its inputs' gradient and its weights'.
#pragma once

#include "floats.h"

namespace fofe::training {
namespace {

constexpr size_t kTileRows = kLanes == 16 ? 8 : 4, kTileVectors = 3;
constexpr size_t kDeepest = 112;  // so much of the right factor stays in the first-level cache
static_assert(kRowUnit % kTileRows == 0);

// out (rows, columns) = start + left (rows, depth) × right (depth, columns).
struct Product {
  const float *left, *right;
  float* out;
  size_t rows, depth, columns;
  const float* start;  // null for zeros
  size_t start_step;   // from row to row: 0 for a bias
};

// If `Transposed`, the left factor is stored as (depth, rows).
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
      FOFE_UNROLL
      for (size_t r = 0; r < kTileRows; ++r) FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        const size_t at = column + v * kLanes;
        if (p.start) sums[r][v] += get(p.start + (row + r) * p.start_step + at);
        store(p.out + (row + r) * p.columns + at, sums[r][v]);
      }
    }
  }
}

template <bool Transposed>
void multiply(const Product& p) {
  for (size_t column = 0; column < p.columns;) {
    const size_t left = (p.columns - column) / kLanes;
    const size_t vectors = left == 4 ? 2 : left < kTileVectors ? left : kTileVectors;
    (vectors == 3   ? multiply_columns<3, Transposed>
     : vectors == 2 ? multiply_columns<2, Transposed>
                    : multiply_columns<1, Transposed>)(p, column);
    column += vectors * kLanes;
  }
}

void apply(const Step& step, const Dense& layer, const float* x, size_t rows, float* y) {
  multiply<false>({x, step.transposed + layer.at, y, rows, layer.inputs, layer.outputs,
                   step.dense + layer.bias_at(), 0});
}

// Adds to the gradients of the weights and the bias. That of `x` is `d_x`, added to it if `adding`.
void apply_backward(const Step& step, const Dense& layer, const float* x, const float* d_y,
                    size_t rows, float* d_dense, float* d_x, bool adding = false) {
  float* d_weights = d_dense + layer.at;
  multiply<true>({d_y, x, d_weights, layer.outputs, rows, layer.inputs, d_weights, layer.inputs});
  for (size_t t = 0; t < rows; ++t)
    add(d_dense + layer.bias_at(), d_y + t * layer.outputs, layer.outputs);
  multiply<false>({d_y, step.dense + layer.at, d_x, rows, layer.outputs, layer.inputs,
                   adding ? d_x : nullptr, layer.inputs});
}

}  // namespace
}  // namespace fofe::training
