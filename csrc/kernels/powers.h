// Powers and logarithms to the base 2, a vector at a time, and sums of probabilities through them.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

// 2^x within 4 parts in a million, for x in [-100, 100]. Below, 2^-100 or less; above, 2^100 or
// more.
FOFE_INLINE Floats power_of_two(Floats x) {
  const auto of_fraction = [](Floats f) {
    const Floats y = fused(splat(0.009582853f), f, splat(0.055906425f));
    return fused(fused(fused(y, f, splat(0.240240986f)), f, splat(0.693124193f)), f, splat(1));
  };
#ifdef __AVX512DQ__  // the same bits in four instructions fewer
  const Floats f = _mm512_reduce_ps(x, _MM_FROUND_TO_NEAREST_INT);
  return _mm512_scalef_ps(of_fraction(f), x - f);
#else
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Ints))));
  x = smaller(larger(x, splat(-120)), splat(100));
  const Floats rounded = x + kRounder;
  return Floats(Bits(of_fraction(x - (rounded - kRounder))) + (Bits(rounded) << 23));
#endif
}

// log2 x for a normal x > 0. The C library's rounding differs between platforms; this does not.
FOFE_INLINE Floats log2_positive(Floats x) {
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Ints))));
  const Bits exponent = ((Bits(x) + 0x004afb0d) >> 23) - 127;
  const Floats m = Floats(Bits(x) - (exponent << 23));  // in [√½, √2)
  const Floats s = (m - 1) / (m + 1), s2 = s * s;
  const Floats y = fused(fused(s2, splat(0.4264f), splat(0.57707802f)), s2, splat(0.96179669f));
  return fused(fused(y, s2, splat(2.88539008f)), s, to_floats(Ints(exponent)));
}

// See Kernels::interpolate.
inline void interpolate(const float* kept, const float* added, size_t count, float* log10_probs) {
  constexpr float kLog2Of10 = 3.32192809489f, kLog10Of2 = 0.30102999566f;
  for (size_t first = 0; first < count; first += kLanes) {
    const size_t some = count - first < kLanes ? count - first : kLanes;
    float scores[kLanes] = {};
    __builtin_memcpy(scores, log10_probs + first, some * sizeof(float));
    const Floats before = load<Floats>(scores), more = load<Floats>(added + first);
    // Where nothing is added, the score is only shifted, which holds however small it is.
    const Ints mixed = more > Floats{};
    const Floats power = power_of_two(Floats(Ints(before * kLog2Of10) & mixed));
    const Floats bits = log2_positive(fused(load<Floats>(kept + first), power, more));
    store(scores, fused(bits, splat(kLog10Of2), Floats(Ints(before) & ~mixed)));
    __builtin_memcpy(log10_probs + first, scores, some * sizeof(float));
  }
}

}  // namespace
}  // namespace fofe
