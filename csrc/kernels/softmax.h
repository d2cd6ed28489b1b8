// The normaliser of a softmax, in bits.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

// 2^x within 4 parts in a million, for x in [-100, 100]. Below, 2^-100; above, 2^100 or more.
inline Floats clamped_exp2(Floats x) {
  const auto of_fraction = [](Floats f) {
    const Floats y = fused(splat(0.009582853f), f, splat(0.055906425f));
    return fused(fused(fused(y, f, splat(0.240240986f)), f, splat(0.693124193f)), f, splat(1));
  };
  x = larger(x, splat(-100));
#ifdef __AVX512DQ__  // the same bits in three instructions fewer
  const Floats f = _mm512_reduce_ps(x, _MM_FROUND_TO_NEAREST_INT);
  return _mm512_scalef_ps(of_fraction(f), x - f);
#else
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Ints))));
  x = smaller(x, splat(100));
  const Floats rounded = x + kRounder;
  return Floats(Bits(of_fraction(x - (rounded - kRounder))) + (Bits(rounded) << 23));
#endif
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

float shifted_log2_sum_exp2(const float* x, size_t n) {
  float top = x[0];
  for (size_t i = 1; i < n; ++i) top = x[i] > top ? x[i] : top;
  return top + log2_positive(sum_exp2(x, n, top));
}

void log2_sum_exp2(const float* x, size_t n, size_t count, float* out) {
  for (size_t t = 0; t < count; ++t) out[t] = sum_exp2(x + t * n, n, 0);
  // A sum in this range shows that no term that matters was clamped, so no maximum is needed.
  for (size_t t = 0; t < count; ++t)
    out[t] = out[t] > 0x1p-50f && out[t] < 0x1p99f ? log2_positive(out[t])
                                                   : shifted_log2_sum_exp2(x + t * n, n);
}

}  // namespace
}  // namespace fofe
