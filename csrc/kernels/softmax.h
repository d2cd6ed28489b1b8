// The normaliser of a softmax, in bits. Each output is raised as its tile ends, and never stored.
#pragma once

#include "powers.h"
#include "product.h"

namespace fofe {
namespace {

struct SumPowers {
  static constexpr bool kMayShift = false;
  Sums* sums;
  const uint32_t* entries;
  float* chosen;

  template <size_t Vectors>
  FOFE_INLINE void operator()(size_t row, size_t first, const Floats (&outputs)[Vectors]) const {
    Sums sum = sums[row];
    float kept[Vectors * kLanes + 1];
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      store(kept + v * kLanes, outputs[v]);
      sum.parts[v % kVectorsPerPanel] += power_of_two(outputs[v]);
    }
    sums[row] = sum;
    kept[Vectors * kLanes] =
        chosen[row];  // so that no branch is needed, which would be a coin toss
    const size_t place = entries[row] - first;
    chosen[row] = kept[place < Vectors * kLanes ? place : Vectors * kLanes];
  }
};

// The slow way, which holds for outputs of any size.
float shifted_normalizer(const Panels& matrix, size_t panel, size_t end, const uint8_t* row) {
  const auto each_panel = [&](auto visit) {
    for (size_t at = panel; at < end; ++at) {
      Panels one = matrix;
      one.weights += at * kPanel * matrix.depth;
      one.terms += at * (2 + (matrix.spans ? matrix.spans : 1)) * kTermBytes;
      one.count = 1;
      float outputs[kPanel];
      multiply(one, row, 1, outputs);
      for (size_t v = 0; v < kVectorsPerPanel; ++v) visit(v, load<Floats>(outputs + v * kLanes));
    }
  };
  Floats top = splat(-3e38f);
  each_panel([&](size_t, Floats x) { top = larger(top, x); });
  top = reduce(top, Larger());
  Sums sums = {};
  each_panel([&](size_t v, Floats x) { sums.parts[v] += power_of_two(x - top); });
  return (top + log2_positive(reduce(sums.merged(), Plus())))[0];
}

// One logarithm serves a vector's worth of rows. `again(row)` is the slow way.
template <class Again>
FOFE_INLINE void take_logarithms(const Sums* sums, size_t count, float* out, Again again) {
  for (size_t first = 0; first < count; first += kLanes) {
    const size_t some = count - first < kLanes ? count - first : kLanes;
    Floats merged[kLanes];
    for (size_t t = 0; t < some; ++t) merged[t] = sums[first + t].merged();
    float logs[kLanes];
    store(logs, log2_positive(reduce_some(merged, some, Plus())));
    // A sum in this range shows that no term that matters was clamped, so no maximum is needed.
    for (size_t t = 0; t < some; ++t)
      out[first + t] = logs[t] > -50 && logs[t] < 99 ? logs[t] : again(first + t);
  }
}

// One row with int16 sums, which need no tile to keep the multipliers busy. The inputs stay in
// registers, and the weights are read in their order, which the processor fetches ahead.
template <size_t Depth>
FOFE_INLINE void sum_lone_powers(const Panels& matrix, size_t panel, size_t end, const uint8_t* row,
                                 const SumPowers& finish) {
  constexpr size_t kSpans = spans_of(Depth) + !kInt16Sums, kQuads = Depth / 4 / kSpans;
  const int8_t* weights = matrix.weights + panel * kPanel * Depth;
  const uint8_t* terms = matrix.terms + panel * (2 + kSpans) * kTermBytes;
  const Floats scale = splat(load<float>(row + Depth));
  const size_t wanted = *finish.entries / kPanel;
  Ints inputs[Depth / 4];
  _Pragma("GCC unroll 32") for (size_t quad = 0; quad < Depth / 4; ++quad) inputs[quad] =
      load<int32_t>(row + 4 * quad) + Ints{};
  Sums sums = {};
  float kept[2][kPanel];
  for (; panel < end; ++panel, weights += kPanel * Depth, terms += (2 + kSpans) * kTermBytes)
    FOFE_UNROLL
  for (size_t v = 0; v < kVectorsPerPanel; ++v) {
    const auto term = [&](size_t which) { return terms + which * kTermBytes + v * sizeof(Ints); };
    Ints total = {};
    FOFE_UNROLL
    for (size_t span = 0; span < kSpans; ++span) {
      Ints sum = load<Ints>(term(2 + span));
      FOFE_UNROLL
      for (size_t quad = span * kQuads; quad < (span + 1) * kQuads; ++quad)
        sum = int16_dot(sum, inputs[quad],
                        load<Ints>(weights + 4 * kPanel * quad + v * sizeof(Ints)));
      total += add_pairs(sum);
    }
    const Floats output =
        fused(to_floats(total), scale * load<Floats>(term(0)), load<Floats>(term(1)));
    store(kept[panel == wanted] + v * kLanes, output);
    sums.parts[v] += power_of_two(output);
  }
  *finish.sums = sums;
  *finish.chosen = kept[1][*finish.entries % kPanel];
}

// Each choice's `panels` panels. A rare word's come from far away, so they are fetched ahead.
template <size_t Depth>
void sum_chosen_powers(const Panels& given, size_t panels, const Choice* choices, size_t count,
                       Sums* sums, float* chosen) {
  constexpr size_t kTerms = (2 + spans_of(Depth) + !kInt16Sums) * kTermBytes, kAhead = 2;
  const Panels matrix = given;
  for (size_t t = 0; t < count; ++t) {
    if (t + kAhead < count && panels <= 2) {
      const size_t first = choices[t + kAhead].first_panel;
      for (size_t at = 0; at < panels * kTerms; at += 64)
        fetch_line(matrix.terms + first * kTerms + at);
      for (size_t at = 0; at < panels * kPanel * Depth; at += 128)
        fetch_line(matrix.weights + first * kPanel * Depth + at);
    }
    const Choice& c = choices[t];
    const uint32_t entry = uint32_t(c.first_panel * kPanel + c.member);
    sum_lone_powers<Depth>(matrix, c.first_panel, c.first_panel + panels, c.row,
                           {sums + t, &entry, chosen + t});
  }
}

// False if the matrix has no int16 sums.
bool sum_short_choices(const Panels& matrix, size_t panels, const Choice* choices, size_t count,
                       Sums* sums, float* chosen) {
  if constexpr (kInt16Sums) {
    static constexpr decltype(&sum_chosen_powers<16>) kByDepth[] = {
        sum_chosen_powers<16>,  sum_chosen_powers<32>, sum_chosen_powers<48>,
        sum_chosen_powers<64>,  sum_chosen_powers<80>, sum_chosen_powers<96>,
        sum_chosen_powers<112>, sum_chosen_powers<128>};
    static_assert(sizeof kByDepth / sizeof *kByDepth * kPanel == kMostSpans * kLongestSpan);
    if (matrix.spans)
      kByDepth[matrix.depth / kPanel - 1](matrix, panels, choices, count, sums, chosen);
  }
  return kInt16Sums && matrix.spans;
}

void sum_powers(const Panels& matrix, size_t panel, size_t end, const uint8_t* rows, size_t count,
                const SumPowers& finish) {
  for (size_t t = 0; t < count; ++t) finish.sums[t] = {}, finish.chosen[t] = 0;
  const bool usual = matrix.spans == spans_of(matrix.depth);
  with_known(KnownOutput(), usual ? matrix.depth : 0, [&](auto known) {
    constexpr size_t kDepth = known.kSize;
    if constexpr (kDepth)
      product_as<kDepth, spans_of(kDepth)>(matrix, panel, end, rows, count, finish);
    else
      product(matrix, panel, end, rows, count, finish);
  });
}

void normalize(const Panels& matrix, const uint8_t* rows, size_t count, const uint32_t* entries,
               float* chosen, float* normalizers) {
  Sums sums[kMaxRows];
  const Choice lone = {rows, 0, *entries};
  if (count > 1 || !sum_short_choices(matrix, matrix.count, &lone, 1, sums, chosen))
    sum_powers(matrix, 0, matrix.count, rows, count, {sums, entries, chosen});
  take_logarithms(sums, count, normalizers, [&](size_t t) {
    return shifted_normalizer(matrix, 0, matrix.count, rows + t * (matrix.depth + kRowTrailer));
  });
}

void normalize_each(const Panels& matrix, size_t panels, const Choice* choices, size_t count,
                    float* chosen, float* normalizers) {
  Sums sums[kMaxRows];
  const bool done = sum_short_choices(matrix, panels, choices, count, sums, chosen);
  for (size_t t = 0; !done && t < count; ++t) {
    const Choice& c = choices[t];
    const uint32_t entry = uint32_t(c.first_panel * kPanel + c.member);
    sum_powers(matrix, c.first_panel, c.first_panel + panels, c.row, 1,
               {sums + t, &entry, chosen + t});
  }
  take_logarithms(sums, count, normalizers, [&](size_t t) {
    const Choice& c = choices[t];
    return shifted_normalizer(matrix, c.first_panel, c.first_panel + panels, c.row);
  });
}

}  // namespace
}  // namespace fofe
