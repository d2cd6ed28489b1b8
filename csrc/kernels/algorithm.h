// The kernels, written once. A file that includes this first defines, for its instruction set:
//   FOFE_KERNELS (the table's name), kName, kLanes, kTileRows, kTileVectors, the types Floats and
//   Ints, dot, fused, smaller, larger, widen (bytes to lanes), narrow (low bytes of lanes) and
//   FOFE_OPAQUE (hides a value from the optimiser).
// Nothing here may use a library template: the linker could share that copy with other processors.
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

// Adding this leaves a float's nearest integer in the low bits of its mantissa.
constexpr float kRounder = 12582912.0f;

void quantize(const float* x, size_t n, float levels, uint8_t* row) {
  Floats low = load<Floats>(x), high = low;
  for (size_t i = kLanes; i < n; i += kLanes) {
    low = smaller(low, load<Floats>(x + i));
    high = larger(high, load<Floats>(x + i));
  }
  low = reduce(low, [](Floats a, Floats b) { return smaller(a, b); });
  const float range = reduce(high, [](Floats a, Floats b) { return larger(a, b); })[0] - low[0];
  const Floats inverse = splat(range > 1e-30f ? levels / range : 0);
  for (size_t i = 0; i < n; i += kLanes)
    narrow(row + i, Ints(fused(load<Floats>(x + i) - low, inverse, splat(kRounder))));
  store(row + n, range * (1 / levels));
  store(row + n + sizeof(float), low[0]);
}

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

template <size_t Vectors>
inline void forget_part(const Inputs& in, size_t at, float* code, float* out) {
  const size_t n = in.width;
  Floats sums[Vectors], x[Vectors];
  FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) sums[v] = load<Floats>(in.bias + at + v * kLanes);
  for (size_t k = 0; k < in.factor_count; ++k) {
    const auto input = [&](size_t lag, size_t v) {
      const uint8_t* row = in.rows[lag] + k * (n + kRowTrailer);
      return fused(to_floats(widen(row + at + v * kLanes)), splat(load<float>(row + n)),
                   splat(load<float>(row + n + sizeof(float))));
    };
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) x[v] = input(0, v);
    for (size_t lag = 1; lag < in.lags; ++lag) FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) x[v] += input(lag, v);
    if (const float factor = in.factors[k]; factor > 0) {
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        x[v] = fused(splat(factor), load<Floats>(code + at + v * kLanes), x[v]);
        store(code + at + v * kLanes, x[v]);
      }
      code += n;
    }
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) sums[v] += x[v];
  }
  FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) store(out + at + v * kLanes, sums[v]);
}

void forget(const Inputs& given, float* codes, float* out) {
  const Inputs in = given;  // a copy, which no store can be feared to change
  size_t at = 0;
  for (; at + 4 * kLanes <= in.width; at += 4 * kLanes) forget_part<4>(in, at, codes, out);
  for (; at < in.width; at += kLanes) forget_part<1>(in, at, codes, out);
}

// Sums are always kept as 16 partial sums and added up in one order, so every set rounds alike.
inline float total(Floats (&sums)[kVectorsPerPanel]) {
  for (size_t half = kVectorsPerPanel / 2; half; half /= 2)
    for (size_t v = 0; v < half; ++v) sums[v] += sums[v + half];
  return reduce(sums[0], [](Floats a, Floats b) { return a + b; })[0];
}

float activate(const float* x, size_t n, bool gated, float* code, const float* decay, bool residual,
               float* out) {
  Floats squares[kVectorsPerPanel] = {};
  for (size_t panel = 0; panel < n; panel += kPanel) FOFE_UNROLL
  for (size_t v = 0; v < kVectorsPerPanel; ++v) {
    const size_t i = panel + v * kLanes;
    Floats y = larger(load<Floats>(x + i), Floats{});
    if (gated) y *= load<Floats>(x + n + i);
    if (code) {
      y = fused(load<Floats>(decay + i), load<Floats>(code + i), y * load<Floats>(decay + n + i));
      store(code + i, y);
    }
    if (residual) y += load<Floats>(out + i);
    store(out + i, y);
    squares[v] = fused(y, y, squares[v]);
  }
  return total(squares);
}

// 2^x within 4 parts in a million, for x in [-100, 100]; beyond, the value at that end.
inline Floats clamped_exp2(Floats x) {
  x = smaller(larger(x, splat(-100)), splat(100));
  const Floats rounded = x + kRounder, f = x - (rounded - kRounder);
  Floats y = fused(splat(0.009582853f), f, splat(0.055906425f));
  y = fused(fused(fused(y, f, splat(0.240240986f)), f, splat(0.693124193f)), f, splat(1));
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Ints))));
  return Floats(Bits(y) + (Bits(rounded) << 23));
}

// log2 x for a normal x > 0. The C library's rounding differs between platforms; this does not.
inline float log2_positive(float x) {
  const uint32_t bits = load<uint32_t>(&x), exponent = (bits + 0x004afb0d) >> 23;
  const uint32_t near_one = bits - ((exponent - 127) << 23);  // in [√½, √2)
  const float m = load<float>(&near_one), s = (m - 1) / (m + 1), s2 = s * s;
  return float(int(exponent) - 127) +
         s * (2.88539008f + s2 * (0.96179669f + s2 * (0.57707802f + s2 * 0.4264f)));
}

inline float sum_exp2(const float* x, size_t n, float shift) {
  Floats sums[kVectorsPerPanel] = {};
  for (size_t i = 0; i < n; i += kPanel) FOFE_UNROLL
  for (size_t v = 0; v < kVectorsPerPanel; ++v)
    sums[v] += clamped_exp2(load<Floats>(x + i + v * kLanes) - shift);
  return total(sums);
}

float log2_sum_exp2(const float* x, size_t n) {
  // A sum in this range shows that no term that matters was clamped, so no maximum is needed.
  if (const float sum = sum_exp2(x, n, 0); sum > 0x1p-50f && sum < 0x1p99f)
    return log2_positive(sum);
  float top = x[0];
  for (size_t i = 1; i < n; ++i) top = x[i] > top ? x[i] : top;
  return top + log2_positive(sum_exp2(x, n, top));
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

extern const Kernels FOFE_KERNELS;
const Kernels FOFE_KERNELS = {kName, quantize, multiply, forget, activate, log2_sum_exp2, spin};

}  // namespace fofe
