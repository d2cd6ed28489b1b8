// Any little-endian processor, through the compiler's generic vectors.
#include "kernels.h"

#define FOFE_KERNELS kPortable
#define FOFE_OPAQUE(value) asm volatile("" : "+m"(value))

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

namespace fofe {
namespace {

constexpr char kName[] = "portable";
constexpr size_t kLanes = 4, kTileRows = 2, kTileVectors = 4, kFirstVectors = 2;
typedef float Floats __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));

typedef uint16_t UnsignedShorts __attribute__((vector_size(16)));

inline Ints int16_dot(Ints sums, Ints inputs, Ints weights) {
  typedef int16_t Shorts __attribute__((vector_size(16)));
  const UnsignedShorts x = UnsignedShorts(inputs);
  const UnsignedShorts even = UnsignedShorts(Shorts(UnsignedShorts(weights) << 8) >> 8);
  const UnsignedShorts odd = UnsignedShorts(Shorts(weights) >> 8);
  return Ints(UnsignedShorts(sums) + (x & 0xff) * even + (x >> 8) * odd);
}

inline Ints add_pairs(Ints sums) {
  typedef uint32_t UnsignedInts __attribute__((vector_size(16)));
  return (Ints(UnsignedInts(sums) << 16) >> 16) + (sums >> 16);
}

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  return sum + add_pairs(int16_dot(Ints{}, inputs, weights));
}

inline Floats fused_by_lane(Floats a, Floats b, Floats c) {
  for (size_t lane = 0; lane < kLanes; ++lane) c[lane] = __builtin_fmaf(a[lane], b[lane], c[lane]);
  return c;
}

#ifdef __FP_FAST_FMAF
inline Floats fused(Floats a, Floats b, Floats c) { return fused_by_lane(a, b, c); }
#else
__attribute__((noinline, cold)) Floats fused_slowly(Floats a, Floats b, Floats c) {
  return fused_by_lane(a, b, c);
}

// The product is exact in a double. Rounding the sum twice can only go wrong if the first rounding
// leaves it halfway between two floats, which quantising meets now and then.
inline Floats fused(Floats a, Floats b, Floats c) {
  typedef double Doubles __attribute__((vector_size(32)));
  typedef uint64_t Wide __attribute__((vector_size(32)));
  typedef uint64_t Pair __attribute__((vector_size(16)));
  const Doubles sum = __builtin_convertvector(a, Doubles) * __builtin_convertvector(b, Doubles) +
                      __builtin_convertvector(c, Doubles);
  const Pair halfway = Pair((__builtin_convertvector(Wide(sum), Ints) & 0x1fffffff) == 0x10000000);
  if (halfway[0] | halfway[1]) return fused_slowly(a, b, c);
  return __builtin_convertvector(sum, Floats);
}
#endif

inline Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
inline Floats larger(Floats a, Floats b) { return a > b ? a : b; }

inline Floats root(Floats x) {
  for (size_t lane = 0; lane < kLanes; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
}

inline Ints widen(const uint8_t* bytes) { return Ints{bytes[0], bytes[1], bytes[2], bytes[3]}; }

inline void narrow(uint8_t* bytes, Ints x) {
  for (size_t lane = 0; lane < kLanes; ++lane) bytes[lane] = uint8_t(x[lane]);
}

}  // namespace
}  // namespace fofe

#include "algorithm.h"
