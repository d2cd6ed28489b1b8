// 64-bit Arm with the dot-product extension: Apple silicon, Graviton 2 and later.
#include <arm_neon.h>

#include "kernels.h"

#define FOFE_KERNELS kNeon
#define FOFE_HAS_DOT
#define FOFE_OPAQUE(value) asm volatile("" : "+w"(value))

namespace fofe {
namespace {

constexpr char kName[] = "neon";
constexpr size_t kLanes = 4, kTileRows = 5, kTileVectors = 4, kFirstVectors = 8;
typedef float Floats __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  return Ints(vdotq_s32(int32x4_t(sum), int8x16_t(inputs), int8x16_t(weights)));
}

inline Floats fused(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
inline Floats smaller(Floats a, Floats b) { return vminq_f32(a, b); }
inline Floats larger(Floats a, Floats b) { return vmaxq_f32(a, b); }
inline Floats root(Floats x) { return vsqrtq_f32(x); }

inline Ints widen(const uint8_t* bytes) {
  uint32_t four;
  __builtin_memcpy(&four, bytes, sizeof four);
  return Ints(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(four)))));
}

inline void narrow(uint8_t* bytes, Ints x) {
  const uint16x4_t halves = vmovn_u32(uint32x4_t(x));
  const uint32_t four =
      vget_lane_u32(vreinterpret_u32_u8(vmovn_u16(vcombine_u16(halves, halves))), 0);
  __builtin_memcpy(bytes, &four, sizeof four);
}

}  // namespace
}  // namespace fofe

#include "algorithm.h"
