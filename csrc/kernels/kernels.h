// The arithmetic that is compiled once per instruction set, and the choice among them.
//
// Every set does the same integer sums and the same roundings in the same order, so all agree.
// Lengths are multiples of kPanel. No pointer needs to be aligned.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fofe {

constexpr size_t kPanel = 16;

// Activations keep 7 bits: x86's pairwise multiply-add would saturate on 8, and NEON's is signed.
constexpr float kActivationLevels = 127;

// A quantised row is `n` bytes q, then the floats `scale` and `low`: x = scale * q + low.
constexpr size_t kRowTrailer = 16;

// A panel is kPanel outputs: int8 weights as [depth / 4][kPanel][4], then three floats per output,
// as [3][kPanel]: the weights' scale, the sum of the scaled weights, and the bias.
constexpr size_t kPanelTrailer = 3 * kPanel * sizeof(float);

// What a block of tokens adds to the first layer.
struct Inputs {
  // Of each token: a quantised row per lag and factor. The tokens before the block come before [0].
  const uint8_t* const* words;
  const uint32_t* lags;  // how many earlier tokens enter with each; null at order 1
  const float* keep;     // of each token: 0 if it clears the codes, or else 1
  size_t count;
  const float* factors;  // a factor of 0 has no code in memory
  size_t factor_count;
  const float* bias;
  size_t width;
};

// y = max(x, 0), times x[width...] if gated. With a code, y's place is taken by
// code = decay[i] * keep * code + decay[width + i] * y. out = y, plus the old out if residual.
struct Activation {
  size_t count, width;
  float true_width;  // without padding
  bool gated, residual;
  float* code;
  const float* decay;
  const float* keep;
};

// Arrays hold `count` rows, one after another.
struct Kernels {
  const char* name;
  // Each row of x, times its gain if there are any.
  void (*quantize)(const float* x, size_t n, size_t count, float levels, const float* gains,
                   uint8_t* rows);
  // out[r][16 * p + i] = output i of panel p for row r.
  void (*multiply)(const int8_t* panels, size_t panel_count, size_t depth, const uint8_t* rows,
                   size_t count, float* out);
  // FOFE: code = factor * keep * code + input, for each factor; out = bias + all the codes.
  void (*forget)(const Inputs& inputs, float* codes, float* out);
  // A gain is one over the root mean square of a row of out.
  void (*activate)(const Activation& activation, const float* x, float* out, float* gains);
  void (*log2_sum_exp2)(const float* x, size_t n, size_t count, float* out);
  // Runs the inner instruction on registers alone; returns the multiply-adds done.
  double (*spin)(size_t rounds);
};

// Those that this processor runs, fastest first, ending with a null pointer.
const Kernels* const* usable_kernels();

}  // namespace fofe
