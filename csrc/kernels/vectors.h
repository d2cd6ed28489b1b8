// What the kernels build from an instruction set's few primitives; algorithm.h lists those.
#pragma once

#include "kernels.h"

#ifdef __SANITIZE_ADDRESS__  // the same accesses, from code that compiles far sooner
#define FOFE_UNROLL
#define FOFE_INLINE inline
#else
#define FOFE_UNROLL _Pragma("GCC unroll 16")
#define FOFE_INLINE inline __attribute__((always_inline))
#endif

namespace fofe {
namespace {

constexpr size_t kVectorsPerPanel = kPanel / kLanes;
constexpr bool kKnowsWidths = kLanes > 4;  // narrow vectors hide the addresses' cost

template <class Value>
FOFE_INLINE Value load(const void* from) {
  Value value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class Value>
FOFE_INLINE void store(void* to, Value value) {
  __builtin_memcpy(to, &value, sizeof value);
}

FOFE_INLINE Floats splat(float value) { return value - Floats{}; }
FOFE_INLINE Floats to_floats(Ints x) { return __builtin_convertvector(x, Floats); }

FOFE_INLINE Floats shuffled(Floats a, Floats b, Ints index) {
#ifdef __clang__
  Floats picked;
  FOFE_UNROLL
  for (size_t lane = 0; lane < kLanes; ++lane)
    picked[lane] = (size_t(index[lane]) < kLanes ? a : b)[index[lane] % kLanes];
  return picked;
#else
  return __builtin_shuffle(a, b, index);
#endif
}

// Lanes whose index has the bit `Step` come from b, and the others from a. Each is taken from the
// lane whose index has that bit set to `Upper`.
template <size_t Step, bool Upper>
FOFE_INLINE Floats halves(Floats a, Floats b) {
  Ints index;
  FOFE_UNROLL
  for (size_t lane = 0; lane < kLanes; ++lane)
    index[lane] = int32_t((lane & ~Step) + Upper * Step + (lane & Step ? kLanes : 0));
  return shuffled(a, b, index);
}

template <size_t Step>
FOFE_INLINE Floats swapped(Floats x) {
  Ints index;
  FOFE_UNROLL
  for (size_t lane = 0; lane < kLanes; ++lane) index[lane] = int32_t(lane ^ Step);
  return shuffled(x, x, index);
}

// Combines all lanes, halves first; every lane of the result holds the answer.
template <size_t Step = kLanes / 2, class Combine>
FOFE_INLINE Floats reduce(Floats x, Combine combine) {
  x = combine(x, swapped<Step>(x));
  if constexpr (Step > 1) return reduce<Step / 2>(x, combine);
  return x;
}

// Lane t of the result is `reduce` of x[t], for kLanes vectors: a transpose that combines as it
// goes.
template <size_t Step = 1, class Combine>
FOFE_INLINE Floats reduce_each(const Floats* x, Combine combine) {
  if constexpr (Step == kLanes) {
    return *x;
  } else {
    const Floats a = reduce_each<2 * Step>(x, combine),
                 b = reduce_each<2 * Step>(x + Step, combine);
    return combine(halves<Step, false>(a, b), halves<Step, true>(a, b));
  }
}

// The same for the first `count` lanes. The rest of the vectors are overwritten.
template <class Combine>
FOFE_INLINE Floats reduce_some(Floats* x, size_t count, Combine combine) {
  if (count == 1) return reduce(*x, combine);
  for (; count < kLanes; ++count) x[count] = splat(1);
  return reduce_each(x, combine);
}

struct Plus {
  FOFE_INLINE Floats operator()(Floats a, Floats b) const { return a + b; }
};
struct Larger {
  FOFE_INLINE Floats operator()(Floats a, Floats b) const { return larger(a, b); }
};
struct Smaller {
  FOFE_INLINE Floats operator()(Floats a, Floats b) const { return smaller(a, b); }
};

// Sums are always kept as 16 partial sums and added up in one order, so every set rounds alike.
struct Sums {
  Floats parts[kVectorsPerPanel];

  FOFE_INLINE Floats merged() const {
    Sums sums = *this;
    FOFE_UNROLL
    for (size_t half = kVectorsPerPanel / 2; half; half /= 2) FOFE_UNROLL
    for (size_t v = 0; v < half; ++v) sums.parts[v] += sums.parts[v + half];
    return sums.parts[0];
  }
};

// Scoring is bound by the number of instructions, and with a width that is known only at run time,
// a fifth of them work out addresses. So each kernel is also compiled for the widths of the fast
// presets; it takes 0 to mean any width. The results are the same.
template <size_t Size>
struct Known {
  static constexpr size_t kSize = Size;
};

template <size_t... Sizes>
struct Widths {};
using KnownHidden = Widths<48, 64, 96, 128>;
using KnownOutput = Widths<32, 48, 64, 80>;

template <size_t... Sizes, class Call>
FOFE_INLINE void with_known(Widths<Sizes...>, size_t size, const Call& call) {
  if constexpr (kKnowsWidths)
    if (((size == Sizes && (call(Known<Sizes>()), true)) || ...)) return;
  call(Known<0>());
}

// Adding this leaves a float's nearest integer in the low bits of its mantissa.
constexpr float kRounder = 12582912.0f;

}  // namespace
}  // namespace fofe
