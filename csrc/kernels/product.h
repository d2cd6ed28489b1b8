// Quantised rows times int8 panels.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

// Rows x Vectors sums stay in registers while the depth streams by.
template <size_t Rows, size_t Vectors>
inline void tile(const int8_t* panels, size_t depth, const uint8_t* rows, float* out,
                 size_t width) {
  const size_t panel_bytes = kPanel * depth + kPanelTrailer, row_bytes = depth + kRowTrailer;
  const auto start = [&](size_t v) {
    return panels + v / kVectorsPerPanel * panel_bytes + v % kVectorsPerPanel * sizeof(Ints);
  };
  Ints sums[Rows][Vectors] = {};
  for (size_t k = 0; k < depth; k += 4) {
    Ints weights[Vectors];
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) weights[v] = load<Ints>(start(v) + kPanel * k);
    FOFE_UNROLL
    for (size_t r = 0; r < Rows; ++r) {
      const Ints inputs = load<int32_t>(rows + r * row_bytes + k) + Ints{};
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v) sums[r][v] = dot(sums[r][v], inputs, weights[v]);
    }
  }
  FOFE_UNROLL
  for (size_t r = 0; r < Rows; ++r) {
    const Floats scale = splat(load<float>(rows + r * row_bytes + depth));
    const Floats low = splat(load<float>(rows + r * row_bytes + depth + sizeof(float)));
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      const int8_t* terms = start(v) + kPanel * depth;
      const Floats offset = fused(low, load<Floats>(terms + 64), load<Floats>(terms + 128));
      store(out + r * width + v * kLanes,
            fused(to_floats(sums[r][v]), scale * load<Floats>(terms), offset));
    }
  }
}

template <size_t Rows, size_t Vectors>
void all_rows(const int8_t* panels, size_t depth, const uint8_t* rows, size_t count, float* out,
              size_t width) {
  for (; count >= Rows; count -= Rows, rows += Rows * (depth + kRowTrailer), out += Rows * width)
    tile<Rows, Vectors>(panels, depth, rows, out, width);
  if constexpr (Rows > 1)
    if (count) all_rows<Rows - 1, Vectors>(panels, depth, rows, count, out, width);
}

template <size_t Rows, size_t Vectors>
void all_panels(const int8_t* panels, size_t count, size_t depth, const uint8_t* rows,
                size_t row_count, float* out, size_t width) {
  constexpr size_t step = Vectors / kVectorsPerPanel;
  for (; count >= step; count -= step) {
    all_rows<Rows, Vectors>(panels, depth, rows, row_count, out, width);
    panels += step * (kPanel * depth + kPanelTrailer);
    out += step * kPanel;
  }
  if constexpr (step > 1)
    if (count)
      all_panels<Rows, Vectors - kVectorsPerPanel>(panels, count, depth, rows, row_count, out,
                                                   width);
}

void multiply(const int8_t* panels, size_t count, size_t depth, const uint8_t* rows,
              size_t row_count, float* out) {
  if (row_count == 1)  // one row needs a wider tile to keep the multipliers busy
    all_panels<1, 8>(panels, count, depth, rows, 1, out, count * kPanel);
  else
    all_panels<kTileRows, kTileVectors>(panels, count, depth, rows, row_count, out, count * kPanel);
}

double spin(size_t rounds) {
  constexpr size_t kSums = 12;
  volatile int32_t unknown = 0x01020304;
  Ints sums[kSums] = {}, weights = unknown + Ints{}, inputs = weights;
  for (size_t round = 0; round < rounds; ++round) FOFE_UNROLL
  for (size_t i = 0; i < kSums; ++i) {
    FOFE_OPAQUE(inputs);  // or the compiler would multiply once
    sums[i] = dot(sums[i], inputs, weights);
  }
  for (size_t i = 0; i < kSums; ++i) unknown = sums[i][0];
  return double(rounds) * kSums * sizeof(Ints);
}

}  // namespace
}  // namespace fofe
