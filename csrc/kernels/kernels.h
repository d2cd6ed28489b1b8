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

// What one word adds to the first layer.
struct Inputs {
  const uint8_t* const* rows;  // per lag: one quantised row per factor. A code takes their sum.
  size_t lags;
  const float* factors;  // a factor of 0 has no code in memory
  size_t factor_count;
  const float* bias;
  size_t width;
};

struct Kernels {
  const char* name;
  void (*quantize)(const float* x, size_t n, float levels, uint8_t* row);
  // out[r][16 * p + i] = output i of panel p for row r.
  void (*multiply)(const int8_t* panels, size_t panel_count, size_t depth, const uint8_t* rows,
                   size_t row_count, float* out);
  // FOFE: code = factor * code + input, for each factor; out = bias + all the codes.
  void (*forget)(const Inputs& inputs, float* codes, float* out);
  // y = max(x, 0), times x[n...2n) if gated. With a code, code = decay[i] * code + decay[n + i] * y
  // takes y's place. out = y, plus the old out if residual. Returns the sum of out's squares.
  float (*activate)(const float* x, size_t n, bool gated, float* code, const float* decay,
                    bool residual, float* out);
  float (*log2_sum_exp2)(const float* x, size_t n);
  // Runs the inner instruction on registers alone; returns the multiply-adds done.
  double (*spin)(size_t rounds);
};

// Those that this processor runs, fastest first, ending with a null pointer.
const Kernels* const* usable_kernels();

}  // namespace fofe
