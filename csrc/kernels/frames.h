// A recogniser's output for one frame, which may have thousands of labels.
#pragma once

#include "softmax.h"

namespace fofe {
namespace {

FOFE_INLINE Floats from_halves(const uint8_t* bytes) {
  typedef uint16_t Halves __attribute__((vector_size(sizeof(Ints) / 2)));
  typedef uint32_t Bits __attribute__((vector_size(sizeof(Ints))));
  const Bits half = __builtin_convertvector(load<Halves>(bytes), Bits);
  const Bits size = (half & 0x7fff) << 13, exponent = size >> 23;
  const Bits normal = size + (exponent == 31 ? 224 + Bits{} : 112 + Bits{}) * (1 << 23);
  const Bits tiny = Bits(to_floats(Ints(half & 0x3ff)) * 0x1p-24f);
  return Floats((exponent == 0 ? tiny : normal) | (half & 0x8000) << 16);
}

template <size_t ItemBytes>
FOFE_INLINE Floats read_floats(const uint8_t* bytes) {
  typedef double Doubles __attribute__((vector_size(2 * sizeof(Floats))));
  if constexpr (ItemBytes == 2) return from_halves(bytes);
  if constexpr (ItemBytes == 4) return load<Floats>(bytes);
  Doubles wide;
  __builtin_memcpy(&wide, bytes, sizeof wide);
  return __builtin_convertvector(wide, Floats);
}

template <size_t ItemBytes>
FrameRange read_frame_as(const uint8_t* items, size_t n, float* out) {
  Floats low = splat(__builtin_inff()), high = -low;
  Ints numbers = ~Ints{};
  const auto take = [&](Floats x, size_t at) {
    store(out + at, x);
    low = smaller(low, x), high = larger(high, x), numbers &= x == x;
  };
  size_t at = 0;
  for (; at + kLanes <= n; at += kLanes) {
    __builtin_prefetch(items + at * ItemBytes + 2048);
    take(read_floats<ItemBytes>(items + at * ItemBytes), at);
  }
  if (at < n) {  // the last item fills the vector
    uint8_t rest[kLanes * ItemBytes];
    for (size_t i = 0; i < kLanes; ++i)
      __builtin_memcpy(rest + i * ItemBytes, items + (at + i < n ? at + i : n - 1) * ItemBytes,
                       ItemBytes);
    take(read_floats<ItemBytes>(rest), at);
  }
  for (at = n; at % kFrameBlock; ++at) out[at] = -3e38f;
  return {reduce(low, Smaller())[0], reduce(high, Larger())[0],
          reduce(to_floats(numbers), Larger())[0] == 0};
}

FrameRange read_frame(const uint8_t* items, size_t item_bytes, size_t n, float* out) {
  return (item_bytes == 2   ? read_frame_as<2>
          : item_bytes == 4 ? read_frame_as<4>
                            : read_frame_as<8>)(items, n, out);
}

float sum_frame(const float* x, size_t n, float top, float* tops) {
  Sums sums = {};
  for (size_t block = 0; block < n; block += kFrameBlock) {
    Floats high = load<Floats>(x + block);
    FOFE_UNROLL
    for (size_t v = 0; v < kFrameBlock / kLanes; ++v) {
      const Floats y = load<Floats>(x + block + v * kLanes);
      high = larger(high, y);
      sums.parts[v % kVectorsPerPanel] +=
          power_of_two(larger((y - top) * 1.44269504f, splat(-100)));
    }
    *tops++ = reduce(high, Larger())[0];
  }
  return reduce(sums.merged(), Plus())[0];
}

}  // namespace
}  // namespace fofe
