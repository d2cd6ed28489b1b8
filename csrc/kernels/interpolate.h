// Linear interpolation of probabilities that are given as logarithms.
#pragma once

#include "powers.h"

namespace fofe {
namespace {

void interpolate(const float* kept, const float* added, size_t count, float* log10_probs) {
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
