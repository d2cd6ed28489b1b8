// A layer's products: one kernel serves its outputs, its inputs' gradient and its weights'.
#pragma once

#ifdef FOFE_BFLOAT16
#include "bfloat16.h"
#else
#include "float32.h"
#endif

namespace fofe::training {
namespace {

// Some whole runs of inputs. Its rows past `count` only pad, and have no gradient.
struct Block {
  const Step& step;
  size_t begin, count, rows;
  float *spare, *unused;  // see Product::spare

  float* take(size_t width) {
    unused += rows * width;
    return unused - rows * width;
  }
  bool goes_on(size_t t) const { return t && t < count && !step.fresh[begin + t]; }
  // A row of dropout's mask, or null.
  const float* masked(const float* mask, size_t t, size_t width) const {
    return mask && t < count ? mask + (begin + t) * width : nullptr;
  }
};

void apply(const Block& block, const Dense& layer, const float* x, float* y) {
  multiply<false>({x, block.step.transposed + layer.at, y, block.rows, layer.inputs, layer.outputs,
                   block.step.dense + layer.bias_at(), 0, block.spare});
}

// Adds to the gradients of the weights and the bias. That of `x` is `d_x`, added to it if `adding`.
void apply_backward(const Block& block, const Dense& layer, const float* x, const float* d_y,
                    float* d_dense, float* d_x, bool adding = false) {
  float* d_weights = d_dense + layer.at;
  multiply<true>({d_y, x, d_weights, layer.outputs, block.rows, layer.inputs, d_weights,
                  layer.inputs, block.spare});
  for (size_t t = 0; t < block.rows; ++t)
    add(d_dense + layer.bias_at(), d_y + t * layer.outputs, layer.outputs);
  multiply<false>({d_y, block.step.dense + layer.at, d_x, block.rows, layer.outputs, layer.inputs,
                   adding ? d_x : nullptr, layer.inputs, block.spare});
}

}  // namespace
}  // namespace fofe::training
