// FOFE, and the activation.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

constexpr size_t kUsualFactors =
    3;  // a known width has these: 0, which may be absent, and two others

// Some channels of one token. Their sums stay in registers from the bias to the gate.
template <size_t Vectors, bool Gated, bool Lagged, size_t Width = 0>
FOFE_INLINE void first_channels(const FirstLayer& layer, const Token token, size_t at, float* out) {
  constexpr size_t kAll = (1 + Gated) * Vectors;
  const size_t width = Width ? Width : layer.width, n = (1 + Gated) * width,
               row_bytes = n + kPrecomputedTrailer;
  const auto place = [&](size_t v) { return v / Vectors * width + v % Vectors * kLanes; };
  const uint8_t* from = token.from + layer.codes_at + at * sizeof(float);
  uint8_t* to = token.to + layer.codes_at + at * sizeof(float);
  Floats sums[kAll];
  FOFE_UNROLL
  for (size_t v = 0; v < kAll; ++v) sums[v] = load<Floats>(layer.bias + at + place(v));
  if (token.ngram) {
    const Floats scale = splat(*token.ngram_scale), low = scale * float(-kNgramZero);
    FOFE_UNROLL
    for (size_t v = 0; v < kAll; ++v)
      sums[v] = fused(to_floats(widen(token.ngram + at + place(v))), scale, sums[v] + low);
  }

  const uint8_t* row = token.words[0];
  _Pragma("GCC unroll 3") for (size_t factor = 0;
                               factor < (Width ? kUsualFactors : layer.factor_count); ++factor) {
    if (Width && !factor && layer.factor_count < kUsualFactors) continue;
    const Floats scale = splat(load<float>(row + n)), low = splat(load<float>(row + n + 4));
    const auto with_inputs = [&](size_t v, Floats code) {
      code = fused(to_floats(widen(row + at + place(v))), scale, code);
      for (size_t lag = 1; Lagged && lag <= token.lags; ++lag) {
        const uint8_t* more = token.words[lag] + (lag * layer.factor_count + factor) * row_bytes;
        code = fused(to_floats(widen(more + at + place(v))), splat(load<float>(more + n)),
                     code + load<float>(more + n + 4));
      }
      return code;
    };
    const float alpha = layer.factors[Width ? layer.factor_count + factor - kUsualFactors : factor];
    if (Width ? factor > 0 : alpha > 0) {
      const Floats kept = splat(alpha * token.keep);
      FOFE_UNROLL
      for (size_t v = 0; v < kAll; ++v) {
        const size_t offset = place(v) * sizeof(float);
        const Floats code = with_inputs(v, fused(kept, load<Floats>(from + offset), low));
        store(to + offset, code);
        sums[v] += code;
      }
      from += n * sizeof(float);
      to += n * sizeof(float);
    } else {
      FOFE_UNROLL
      for (size_t v = 0; v < kAll; ++v) sums[v] = with_inputs(v, sums[v] + low);
    }
    row += row_bytes;
  }
  FOFE_UNROLL
  for (size_t v = 0; v < Vectors; ++v) {
    const Floats y = larger(sums[v], Floats{});
    store(out + at + v * kLanes, Gated ? y * sums[kAll - Vectors + v] : y);
  }
}

template <size_t Vectors, bool Gated, bool Lagged, size_t Width = 0>
void first_from(const FirstLayer& given, const Token* tokens, size_t count, size_t at, float* out) {
  const FirstLayer layer = given;  // a copy, which no store can be feared to change
  const size_t width = Width ? Width : layer.width, end = width - (width - at) % (Vectors * kLanes);
  const size_t n = (1 + Gated) * width, word_bytes = layer.factor_count * (n + kPrecomputedTrailer);
  for (size_t t = 0; at < end && t < count; ++t) {
    if (!at && t + kFetchAhead < count) {
      fetch_rows(tokens[t + kFetchAhead].words[0], word_bytes);
      fetch_ngram(tokens[t + kFetchAhead], n);
    }
    for (size_t channel = at; channel < end; channel += Vectors * kLanes)
      first_channels<Vectors, Gated, Lagged, Width>(layer, tokens[t], channel, out + t * width);
  }
  if constexpr (Vectors > 1 && !Width)
    if (end < width)
      first_from<Vectors - (Vectors > 2 ? 2 : 1), Gated, Lagged>(layer, tokens, count, end, out);
}

constexpr size_t largest_divisor(size_t n, size_t most) {
  return n % most ? largest_divisor(n, most - 1) : most;
}

void first_layer(const FirstLayer& layer, const Token* tokens, size_t count, float* out) {
  if (layer.lagged)
    return (layer.gated ? first_from<1, true, true> : first_from<2, false, true>)(layer, tokens,
                                                                                  count, 0, out);
  if (!layer.gated) return first_from<kFirstVectors, false, false>(layer, tokens, count, 0, out);
  const size_t zero = layer.factors[0] == 0;
  const float* others = layer.factors + zero;
  const bool usual = layer.factor_count - zero == 2 && others[0] > 0 && others[1] > 0;
  with_known(KnownHidden(), usual ? layer.width : 0, [&](auto known) {
    constexpr size_t kWidth = known.kSize, kAll = kWidth / kLanes;
    constexpr size_t kVectors = largest_divisor(kAll, kFirstVectors);
    first_from<kVectors, true, false, kWidth>(layer, tokens, count, 0, out);
  });
}

template <bool Gated, bool Coded, bool Residual>
void activate_as(const Activation& given, const Token* tokens, size_t count, const float* x,
                 float* out) {
  const Activation a = given;
  const size_t n = a.width;
  for (size_t t = 0; t < count; ++t, x += (1 + Gated) * n, out += n) {
    const Token token = tokens[t];
    for (size_t i = 0; i < n; i += kLanes) {
      Floats y = larger(load<Floats>(x + i), Floats{});
      if (Gated) y *= load<Floats>(x + n + i);
      if (Coded) {
        const size_t code = a.code_at + i * sizeof(float);
        y = fused(load<Floats>(a.decay + i) * token.keep, load<Floats>(token.from + code),
                  y * load<Floats>(a.decay + n + i));
        store(token.to + code, y);
      }
      store(out + i, Residual ? y + load<Floats>(out + i) : y);
    }
  }
}

template <bool... Chosen>
void activate(const Activation& a, const Token* tokens, size_t count, const float* x, float* out) {
  if constexpr (sizeof...(Chosen) == 3) {
    activate_as<Chosen...>(a, tokens, count, x, out);
  } else {
    const bool choices[] = {a.gated, a.decay != nullptr, a.residual};
    const auto next =
        choices[sizeof...(Chosen)] ? activate<Chosen..., true> : activate<Chosen..., false>;
    next(a, tokens, count, x, out);
  }
}

}  // namespace
}  // namespace fofe
