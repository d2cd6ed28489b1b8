// Floats to bytes.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

template <bool Fitted, bool Normalized, size_t Width = 0>
void quantize_as(const float* x, size_t n, size_t count, int zero, float true_width,
                 const float* channel_scales, uint8_t* rows) {
  n = Width ? Width : n;
  const float levels = float(Fitted ? kTopLevel : kTopLevel - zero);
  const Floats rounder = splat(kRounder + float(Fitted ? 0 : zero));
  for (size_t first = 0; first < count; first += kLanes) {
    const size_t some = count - first < kLanes ? count - first : kLanes;
    Floats lows[kLanes], highs[kLanes], squares[kLanes];
    for (size_t t = 0; t < some; ++t) {
      Floats low = splat(3e38f), high = -low;
      Sums sums = {};
      FOFE_UNROLL
      for (size_t panel = 0; panel < n; panel += kPanel) FOFE_UNROLL
      for (size_t v = 0; v < kVectorsPerPanel; ++v) {
        const Floats y = load<Floats>(x + t * n + panel + v * kLanes);
        const Floats even = Normalized ? y * load<Floats>(channel_scales + panel + v * kLanes) : y;
        low = smaller(low, even), high = larger(high, even);
        if (Normalized) sums.parts[v] = fused(y, y, sums.parts[v]);
      }
      highs[t] = Fitted ? high : larger(high, -low);
      if (Fitted) lows[t] = low;
      if (Normalized) squares[t] = sums.merged();
    }
    const Floats low = Fitted ? reduce_some(lows, some, Smaller()) : Floats{};
    const Floats range = larger(reduce_some(highs, some, Larger()) - low, splat(1e-20f));
    Floats norm = splat(1);
    if (Normalized)
      norm /= root(fused(reduce_some(squares, some, Plus()), splat(1 / true_width), splat(1e-5f)));
    const Floats step = range * (1 / levels);
    float starts[kLanes], gains[kLanes], scales[kLanes], shifts[kLanes];
    store(starts, low);
    store(gains, levels / range);
    store(scales, step * norm);
    store(shifts, fused(step, splat(kSignedZero), low) * norm);
    for (size_t t = 0; t < some; ++t, x += n, rows += n + kRowTrailer) {
      const Floats start = splat(starts[t]), gain = splat(gains[t]);
      FOFE_UNROLL
      for (size_t i = 0; i < n; i += kLanes) {
        const Floats y = load<Floats>(x + i);
        const Floats above = Normalized ? fused(y, load<Floats>(channel_scales + i), -start)
                             : Fitted   ? y - start
                                        : y;
        narrow(rows + i, Ints(fused(above, gain, rounder)));
      }
      store(rows + n, scales[t]);
      if (Fitted) store(rows + n + sizeof(float), shifts[t]);
    }
  }
}

void quantize(const float* x, size_t n, size_t count, Range range, float true_width,
              const float* channel_scales, uint8_t* rows) {
  const int zero = range == Range::kUnsigned ? 0 : kSignedZero;
  if (range != Range::kFitted)
    with_known(KnownOutput(), n, [&](auto known) {
      quantize_as<false, false, known.kSize>(x, n, count, zero, 0, nullptr, rows);
    });
  else if (true_width > 0)
    with_known(KnownHidden(), n, [&](auto known) {
      quantize_as<true, true, known.kSize>(x, n, count, zero, true_width, channel_scales, rows);
    });
  else
    quantize_as<true, false>(x, n, count, zero, 0, nullptr, rows);
}

void quantize_precomputed(const float* x, size_t n, size_t count, uint8_t* rows) {
  constexpr float kLevels = 255;
  for (; count; --count, x += n, rows += n + kPrecomputedTrailer) {
    Floats low = load<Floats>(x), high = low;
    for (size_t i = kLanes; i < n; i += kLanes)
      low = smaller(low, load<Floats>(x + i)), high = larger(high, load<Floats>(x + i));
    low = reduce(low, Smaller());
    const float range = reduce(high, Larger())[0] - low[0];
    const Floats gain = splat(range > 1e-30f ? kLevels / range : 0);
    for (size_t i = 0; i < n; i += kLanes)
      narrow(rows + i, Ints(fused(load<Floats>(x + i) - low, gain, splat(kRounder))));
    store(rows + n, range * (1 / kLevels));
    store(rows + n + sizeof(float), low[0]);
  }
}

}  // namespace
}  // namespace fofe
