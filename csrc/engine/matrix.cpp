#include "matrix.h"

#include <cstdlib>
#include <cstring>

namespace fofe {
namespace {

constexpr size_t kQuad = 4 * kPanel;  // bytes: four inputs' weights for each output of a panel

}  // namespace

Matrix::Matrix(Tables& tables, const Kernels& kernels, size_t outputs, size_t depth, Range range,
               Rows rows, const int8_t* ready)
    : outputs_(outputs),
      true_depth_(depth),
      depth_(padded(depth)),
      zero_(range == Range::kUnsigned ? 0 : kSignedZero),
      shifted_(range == Range::kFitted),
      rows_(std::move(rows)),
      ready_(ready) {
  const size_t spans = (depth_ + kLongestSpan - 1) / kLongestSpan;
  wanted_spans_ = kernels.int16_sums && zero_ && spans <= kMostSpans ? spans : 0;
  tables.claim(spans_, 1);
  tables.claim(terms_, outputs_ / kPanel * term_bytes(wanted_spans_));
  if (!ready) tables.claim(weights_, outputs_ * depth_);
}

Matrix::Rows Matrix::rows_of(const Linear& linear, size_t groups) {
  return [=, width = linear.outputs / groups](size_t output) -> Row {
    const size_t place = output % padded(width), row = output / padded(width) * width + place;
    if (place >= width) return {};
    return {linear.weights + row * linear.depth, linear.scales[row], linear.bias[row]};
  };
}

void Matrix::fill() {
  for (size_t output = 0; !ready_ && output < outputs_; ++output) {
    const int8_t* from = rows_(output).weights;
    int8_t* to = weights_ + output / kPanel * kPanel * depth_ + output % kPanel * 4;
    for (size_t k = 0; from && k < true_depth_; ++k) to[k / 4 * kQuad + k % 4] = from[k];
  }
  // Int16 accumulation is used only where these very weights prove it safe. The scores are the
  // same.
  *spans_ = wanted_spans_ && fill_terms(wanted_spans_) ? uint32_t(wanted_spans_) : 0;
  if (!*spans_) fill_terms(0);
}

// False if an int16 sum could overflow.
bool Matrix::fill_terms(size_t spans) {
  const int8_t* weights = ready_ ? ready_ : weights_;
  uint8_t* terms = terms_;
  const auto append = [&](const auto& term) {
    static_assert(sizeof term == kQuad);
    std::memcpy(terms, term, kQuad);
    terms += kQuad;
  };
  for (size_t first = 0; first < outputs_; first += kPanel) {
    float scales[kPanel], biases[kPanel];
    for (size_t i = 0; i < kPanel; ++i) {
      const Row row = rows_(first + i);
      scales[i] = row.scale, biases[i] = row.bias;
    }
    append(scales);
    append(biases);
    int32_t totals[kPanel] = {};
    if (!spans) {
      int32_t sums[kQuad] = {}, starts[kPanel];
      for (size_t k = 0; k < depth_; k += 4, weights += kQuad)
        for (size_t i = 0; i < kQuad; ++i) sums[i] += weights[i];
      for (size_t i = 0; i < kQuad; ++i) totals[i / 4] += sums[i];
      for (size_t i = 0; i < kPanel; ++i) starts[i] = -zero_ * totals[i];
      append(starts);
    }
    for (size_t span = 0; span < spans; ++span) {
      int16_t sums[kQuad] = {}, sizes[kQuad] = {}, starts[2 * kPanel];
      for (size_t k = 0; k < depth_ / spans; k += 4, weights += kQuad)
        for (size_t i = 0; i < kQuad; ++i) sums[i] += weights[i], sizes[i] += std::abs(weights[i]);
      bool fits = true;
      for (size_t i = 0; i < 2 * kPanel; ++i) {
        fits &= sizes[2 * i] + sizes[2 * i + 1] <= kMostInt16Weight;
        starts[i] = int16_t(-zero_ * (sums[2 * i] + sums[2 * i + 1]));
      }
      if (!fits) return false;
      append(starts);
      for (size_t i = 0; shifted_ && i < kQuad; ++i) totals[i / 4] += sums[i];
    }
    for (size_t i = 0; i < kPanel; ++i) scales[i] *= float(totals[i]);
    if (shifted_) append(scales);
  }
  return true;
}

void Matrix::copy_row(size_t output, int8_t* to) const {
  const int8_t* from =
      (ready_ ? ready_ : weights_) + output / kPanel * kPanel * depth_ + output % kPanel * 4;
  for (size_t k = 0; k < depth_; k += 4) std::memcpy(to + k, from + k * kPanel, 4);
}

}  // namespace fofe
