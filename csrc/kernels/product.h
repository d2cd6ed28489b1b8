// Quantised rows times int8 panels.
#pragma once

#include "vectors.h"

namespace fofe {
namespace {

#ifdef FOFE_HAS_DOT
constexpr bool kInt16Sums = false;
constexpr auto int16_dot = dot;
inline Ints add_pairs(Ints sums) { return sums; }
#else
constexpr bool kInt16Sums = true;
#endif

constexpr size_t kTermBytes = kPanel * sizeof(float);
constexpr size_t kLoneVectors = 8;  // one row needs a wider tile to keep the multipliers busy

// Rows x Vectors sums stay in registers while the depth streams by. Then `finish` takes each row's
// outputs, which are still in registers: finish(row, first output, outputs).
template <size_t Rows, size_t Vectors, size_t Spans, size_t Depth, class Finish>
FOFE_INLINE void tile(const Panels& matrix, size_t panel, const uint8_t* rows, size_t first_row,
                      const Finish& finish) {
  constexpr size_t kSpans = Spans ? Spans : 1;
  const bool shifted = Finish::kMayShift && (Depth || matrix.shifted);
  const size_t term_count = 2 + kSpans + shifted;
  const size_t depth = Depth ? Depth : matrix.depth, row_bytes = depth + kRowTrailer;
  const int8_t* weights = matrix.weights + panel * kPanel * depth;
  const uint8_t* terms = matrix.terms + panel * term_count * kTermBytes;
  const auto term = [&](size_t v, size_t which) {
    return terms + (v / kVectorsPerPanel * term_count + which) * kTermBytes +
           v % kVectorsPerPanel * sizeof(Ints);
  };
  rows += first_row * row_bytes;
  const uint8_t* inputs = rows;
  Ints sums[Rows][Vectors], earlier[Rows][Vectors];
  FOFE_UNROLL
  for (size_t span = 0; span < kSpans; ++span) {
    FOFE_UNROLL
    for (size_t r = 0; r < Rows; ++r) FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) sums[r][v] = load<Ints>(term(v, 2 + span));
    const uint8_t* const end = inputs + depth / kSpans;
    do FOFE_UNROLL
    for (size_t twice = 0; twice < (Depth ? 2 : 1); ++twice, inputs += 4) {
      Ints columns[Vectors];
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v)
        columns[v] = load<Ints>(weights + v / kVectorsPerPanel * kPanel * depth +
                                v % kVectorsPerPanel * sizeof(Ints));
      FOFE_UNROLL
      for (size_t r = 0; r < Rows; ++r) {
        const Ints four = load<int32_t>(inputs + r * row_bytes) + Ints{};
        FOFE_UNROLL
        for (size_t v = 0; v < Vectors; ++v)
          sums[r][v] = (Spans ? int16_dot : dot)(sums[r][v], four, columns[v]);
      }
      weights += 4 * kPanel;
    }
    while (inputs != end);
    if (Spans) FOFE_UNROLL
    for (size_t r = 0; r < Rows; ++r) FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v)
      earlier[r][v] = sums[r][v] =
          span ? earlier[r][v] + add_pairs(sums[r][v]) : add_pairs(sums[r][v]);
  }
  FOFE_UNROLL
  for (size_t r = 0; r < Rows; ++r) {
    const Floats scale = splat(load<float>(rows + r * row_bytes + depth));
    Floats outputs[Vectors];
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) outputs[v] = load<Floats>(term(v, 1));
    if (shifted) {
      const Floats shift = splat(load<float>(rows + r * row_bytes + depth + sizeof(float)));
      FOFE_UNROLL
      for (size_t v = 0; v < Vectors; ++v)
        outputs[v] = fused(shift, load<Floats>(term(v, 2 + kSpans)), outputs[v]);
    }
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v)
      outputs[v] = fused(to_floats(sums[r][v]), scale * load<Floats>(term(v, 0)), outputs[v]);
    finish(first_row + r, panel * kPanel, outputs);
  }
}

template <size_t Rows, size_t Vectors, size_t Spans, size_t Depth, class Finish>
void all_rows(const Panels& given, size_t panel, const uint8_t* rows, size_t row, size_t count,
              const Finish& given_finish) {
  const Panels matrix = given;  // copies, which no store can be feared to change
  const Finish finish = given_finish;
  for (; row + Rows <= count; row += Rows)
    tile<Rows, Vectors, Spans, Depth>(matrix, panel, rows, row, finish);
  if constexpr (Rows > 1)  // a tile of every height would take twice as long to compile
    if (row < count)
      all_rows<Rows / 2, Vectors, Spans, Depth>(given, panel, rows, row, count, given_finish);
}

template <size_t Rows, size_t Vectors, size_t Spans, size_t Depth, class Finish>
FOFE_INLINE void all_panels(const Panels& matrix, size_t panel, size_t end, const uint8_t* rows,
                            size_t count, const Finish& finish) {
  constexpr size_t kStep = Vectors / kVectorsPerPanel;
  for (; panel + kStep <= end; panel += kStep)
    all_rows<Rows, Vectors, Spans, Depth>(matrix, panel, rows, 0, count, finish);
  if constexpr (kStep > 1)
    if (panel < end)
      all_panels<Rows, Vectors - kVectorsPerPanel, Spans, Depth>(matrix, panel, end, rows, count,
                                                                 finish);
}

// Panels [panel, end), in their order, for each of `count` rows.
template <size_t Depth, size_t Spans, class Finish>
FOFE_INLINE void product_as(const Panels& matrix, size_t panel, size_t end, const uint8_t* rows,
                            size_t count, const Finish& finish) {
  if (count == 1)
    all_panels<1, Depth || Spans ? kTileVectors : kLoneVectors, Spans, Depth>(matrix, panel, end,
                                                                              rows, 1, finish);
  else
    all_panels<kTileRows, kTileVectors, Spans, Depth>(matrix, panel, end, rows, count, finish);
}

constexpr size_t spans_of(size_t depth) {
  return kInt16Sums ? (depth + kLongestSpan - 1) / kLongestSpan : 0;
}

template <size_t Spans = kInt16Sums ? kMostSpans : 0, class Finish>
FOFE_INLINE void product(const Panels& matrix, size_t panel, size_t end, const uint8_t* rows,
                         size_t count, const Finish& finish) {
  if constexpr (Spans > 0)
    if (matrix.spans != Spans) return product<Spans - 1>(matrix, panel, end, rows, count, finish);
  product_as<0, Spans>(matrix, panel, end, rows, count, finish);
}

struct StoreOutputs {
  static constexpr bool kMayShift = true;
  float* out;
  size_t width;

  template <size_t Vectors>
  FOFE_INLINE void operator()(size_t row, size_t first, const Floats (&outputs)[Vectors]) const {
    FOFE_UNROLL
    for (size_t v = 0; v < Vectors; ++v) store(out + row * width + first + v * kLanes, outputs[v]);
  }
};

void multiply(const Panels& matrix, const uint8_t* rows, size_t count, float* out) {
  const StoreOutputs finish = {out, matrix.count * kPanel};
  const bool usual = matrix.shifted && matrix.spans == spans_of(matrix.depth);
  with_known(KnownHidden(), usual ? matrix.depth : 0, [&](auto known) {
    constexpr size_t kDepth = known.kSize;
    if constexpr (kDepth)
      product_as<kDepth, spans_of(kDepth)>(matrix, 0, matrix.count, rows, count, finish);
    else
      product(matrix, 0, matrix.count, rows, count, finish);
  });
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
