// From a block's words to its output vectors, and back.
#pragma once

#include "product.h"

namespace fofe::training {
namespace {

constexpr size_t kAhead = 4;  // tokens

// FOFE: z_t = α z_(t-1) + e_t at each factor, scaled.
void encode(const Block& block, float* codes) {
  const Step& step = block.step;
  const size_t n = step.embedding, width = step.factor_count * n;
  const int64_t* inputs = step.inputs + block.begin;
  for (size_t t = 0; t < block.count; ++t, codes += width) {
    if (t + kAhead < block.count) fetch(step.words.vectors.values + inputs[t + kAhead] * n, n);
    const float *vector = step.words.vectors.values + inputs[t] * n,
                *mask = block.masked(step.mask, t, n);
    const bool goes_on = block.goes_on(t);
    for (size_t i = 0; i < n; i += kLanes) {
      const Floats e = mask ? get(vector + i) * get(mask + i) : get(vector + i);
      for (size_t f = 0; f < step.factor_count; ++f) {
        float* code = codes + f * n + i;
        const Floats before = goes_on ? get(code - width) : Floats{};
        store(code, before * step.factors[f] + e * step.code_scales[f]);
      }
    }
  }
  clear(codes, (block.rows - block.count) * width);
}

void encode_backward(const Block& block, float* d_codes) {
  const Step& step = block.step;
  const size_t n = step.embedding, width = step.factor_count * n;
  for (size_t t = block.count; t--;) {
    const float* mask = block.masked(step.mask, t, n);
    const bool followed = block.goes_on(t + 1);
    for (size_t i = 0; i < n; i += kLanes) {
      Floats d_e = {};
      for (size_t f = 0; f < step.factor_count; ++f) {
        float* d_code = d_codes + t * width + f * n + i;
        const Floats d =
            get(d_code) + (followed ? get(d_code + width) : Floats{}) * step.factors[f];
        store(d_code, d);
        d_e += d * step.code_scales[f];
      }
      store(step.d_embedded + (block.begin + t) * n + i, mask ? d_e * get(mask + i) : d_e);
    }
  }
}

void add_ngram_rows(const Block& block, float* sums) {
  const Step& step = block.step;
  const size_t n = step.layers[0].linear.outputs;
  for (size_t order = 0; order < step.orders; ++order) {
    const int64_t* rows = step.ngram_rows + order * step.input_count + block.begin;
    for (size_t t = 0; t < block.count; ++t) {
      if (t + kAhead < block.count && rows[t + kAhead] >= 0)
        fetch(step.ngrams.values + rows[t + kAhead] * n, n);
      if (rows[t] >= 0) add(sums + t * n, step.ngrams.values + rows[t] * n, n);
    }
  }
}

// What a hidden layer leaves for the way back. Each is (rows, width), but `sums` and `gains`.
struct Activations {
  float *sums, *codes, *hidden, *gains;
  float* out;  // normalised, and after dropout
};

// ReLU(a) × b; its FOFE code, if the layer has one; the residual, if `below`; and normalisation.
void activate(const Block& block, const Layer& layer, const float* below, const Activations& a) {
  const size_t n = layer.width;
  const float* factors = block.step.dense + layer.linear.end();
  for (size_t t = 0, at = 0; t < block.rows; ++t, at += n) {
    const bool goes_on = block.goes_on(t);
    Floats squares = {};
    for (size_t i = 0; i < n; i += kLanes) {
      Floats y = larger(get(a.sums + 2 * at + i), Floats{}) * get(a.sums + 2 * at + n + i);
      if (layer.coded) {
        y *= get(factors + n + i);
        if (goes_on) y += get(factors + i) * get(a.codes + at - n + i);
        store(a.codes + at + i, y);
      }
      if (below) y += get(below + at + i);
      store(a.hidden + at + i, y);
      squares += y * y;
    }
    a.gains[t] = 1 / __builtin_sqrtf(total(squares) / float(n) + 1e-5f);
  }
  for (size_t t = 0, at = 0; t < block.rows; ++t, at += n) {
    const float* mask = block.masked(layer.mask, t, n);
    for (size_t i = 0; i < n; i += kLanes) {
      const Floats y = get(a.hidden + at + i) * a.gains[t];
      store(a.out + at + i, mask ? y * get(mask + i) : y);
    }
  }
}

// `a.out` comes holding its own gradient. The sums leave holding theirs, and `a.hidden` its own,
// to which `above` is added, if given.
void activate_backward(const Block& block, const Layer& layer, const float* above,
                       const Activations& a, float* d_dense) {
  const size_t n = layer.width;
  const float* factors = block.step.dense + layer.linear.end();
  float* d_factors = d_dense + layer.linear.end();
  for (size_t t = block.rows; t--;) {
    const size_t at = t * n;
    float* d_out = a.out + at;
    if (const float* mask = block.masked(layer.mask, t, n))
      for (size_t i = 0; i < n; i += kLanes) store(d_out + i, get(d_out + i) * get(mask + i));
    const float gain = a.gains[t], along = dot(d_out, a.hidden + at, n) * gain * gain / float(n);
    const bool goes_on = block.goes_on(t), followed = block.goes_on(t + 1);
    for (size_t i = 0; i < n; i += kLanes) {
      Floats d = (get(d_out + i) - get(a.hidden + at + i) * along) * gain;
      if (above) d += get(above + at + i);
      store(a.hidden + at + i, d);
      float* sums = a.sums + 2 * at + i;
      const Floats gate = larger(get(sums), Floats{}), value = get(sums + n);
      if (layer.coded) {  // a code gives way to its gradient, once the next row has read it
        if (followed) d += get(factors + i) * get(a.codes + at + n + i);
        store(a.codes + at + i, d);
        if (goes_on) store(d_factors + i, get(d_factors + i) + d * get(a.codes + at - n + i));
        store(d_factors + n + i, get(d_factors + n + i) + d * gate * value);
        d *= get(factors + n + i);
      }
      store(sums, where(gate > Floats{}, d * value, Floats{}));
      store(sums + n, d * gate);
    }
  }
}

}  // namespace
}  // namespace fofe::training
