// What lies between the products: FOFE, the activation, and quantising.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

void quantize(const float* x, size_t n, size_t count, float levels, const float* gains,
              uint8_t* rows) {
  const size_t row_bytes = n + kRowTrailer;
  for (size_t t = 0; t < count; ++t) {
    const float* from = x + t * n;
    Floats low = load<Floats>(from), high = low;
    for (size_t i = kLanes; i < n; i += kLanes) {
      low = smaller(low, load<Floats>(from + i));
      high = larger(high, load<Floats>(from + i));
    }
    low = reduce(low, [](Floats a, Floats b) { return smaller(a, b); });
    high = reduce(high, [](Floats a, Floats b) { return larger(a, b); });
    store(rows + t * row_bytes + n, high[0] - low[0]);
    store(rows + t * row_bytes + n + sizeof(float), low[0]);
  }
  const float step = 1 / levels;
  for (size_t t = 0; t < count; ++t, x += n, rows += row_bytes) {
    const float range = load<float>(rows + n), low = load<float>(rows + n + sizeof(float));
    const Floats inverse = splat(range > 1e-30f ? levels / range : 0);
    for (size_t i = 0; i < n; i += kLanes)
      narrow(rows + i, Ints(fused(load<Floats>(x + i) - low, inverse, splat(kRounder))));
    const float gain = gains ? gains[t] : 1;
    store(rows + n, range * step * gain);
    store(rows + n + sizeof(float), low * gain);
  }
}

// One factor's share of some channels. Its code stays in registers while the tokens stream by.
template <size_t Vectors, bool Remembers, bool Lagged>
inline void forget_factor(const Inputs& in, size_t factor, size_t at, float* stored, float* out) {
  const size_t n = in.width, row_bytes = n + kRowTrailer;
  const float* so_far = factor ? out + at : in.bias + at;
  const size_t so_far_stride = factor ? n : 0;
  Floats code[Vectors];
  FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v)
    code[v] = Remembers ? load<Floats>(stored + at + v * kLanes) : Floats{};
  for (size_t t = 0; t < in.count; ++t, out += n, so_far += so_far_stride) {
    const Floats kept = splat(in.factors[factor] * in.keep[t]);
    for (size_t lag = 0; lag < (Lagged ? in.lags[t] + 1 : 1); ++lag) {
      const uint8_t* row = in.words[t - lag] + (lag * in.factor_count + factor) * row_bytes;
      const Floats scale = splat(load<float>(row + n));
      const Floats low = splat(load<float>(row + n + sizeof(float)));
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        const Floats before = lag ? code[v] + low : Remembers ? fused(kept, code[v], low) : low;
        code[v] = fused(to_floats(widen(row + at + v * kLanes)), scale, before);
      }
    }
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v)
      store(out + at + v * kLanes, load<Floats>(so_far + v * kLanes) + code[v]);
  }
  if (Remembers) FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) store(stored + at + v * kLanes, code[v]);
}

template <size_t Vectors, bool Lagged>
void forget_from(const Inputs& given, size_t at, float* codes, float* out) {
  const Inputs in = given;  // a copy, which no store can be feared to change
  for (; at + Vectors * kLanes <= in.width; at += Vectors * kLanes) {
    float* code = codes;
    for (size_t factor = 0; factor < in.factor_count; ++factor) {
      if (in.factors[factor] > 0) {
        forget_factor<Vectors, true, Lagged>(in, factor, at, code, out);
        code += in.width;
      } else {
        forget_factor<Vectors, false, Lagged>(in, factor, at, nullptr, out);
      }
    }
  }
  if constexpr (Vectors > 1)
    if (at < in.width) forget_from<Vectors / 2, Lagged>(in, at, codes, out);
}

void forget(const Inputs& in, float* codes, float* out) {
  (in.lags ? forget_from<4, true> : forget_from<8, false>)(in, 0, codes, out);
}

template <bool Gated, bool Coded, bool Residual>
void activate_as(const Activation& given, const float* x, float* out, float* gains) {
  const Activation a = given;
  const size_t n = a.width;
  for (size_t t = 0; t < a.count; ++t, x += (1 + Gated) * n, out += n) {
    const Floats keep = splat(a.keep[t]);
    Floats squares[kVectorsPerPanel] = {};
    for (size_t panel = 0; panel < n; panel += kPanel) FOFE_UNROLL
    for (size_t v = 0; v < kVectorsPerPanel; ++v) {
      const size_t i = panel + v * kLanes;
      Floats y = larger(load<Floats>(x + i), Floats{});
      if (Gated) y *= load<Floats>(x + n + i);
      if (Coded) {
        y = fused(load<Floats>(a.decay + i) * keep, load<Floats>(a.code + i),
                  y * load<Floats>(a.decay + n + i));
        store(a.code + i, y);
      }
      if (Residual) y += load<Floats>(out + i);
      store(out + i, y);
      squares[v] = fused(y, y, squares[v]);
    }
    gains[t] = total(squares);
  }
  const float share = 1 / a.true_width;
  for (size_t t = 0; t < a.count; ++t) gains[t] = 1 / __builtin_sqrtf(gains[t] * share + 1e-5f);
}

template <bool... Chosen>
void activate(const Activation& a, const float* x, float* out, float* gains) {
  if constexpr (sizeof...(Chosen) == 3) {
    activate_as<Chosen...>(a, x, out, gains);
  } else {
    const bool choices[] = {a.gated, a.code != nullptr, a.residual};
    (choices[sizeof...(Chosen)] ? activate<Chosen..., true> : activate<Chosen..., false>)(a, x, out,
                                                                                          gains);
  }
}

}  // namespace
}  // namespace fofe
