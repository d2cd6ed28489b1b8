// WebAssembly's 128-bit SIMD, which every current browser has.
#include <wasm_simd128.h>

#include "kernels.h"

#define FOFE_KERNELS kWasm
#define FOFE_HAS_DOT  // it is two instructions, but int16 sums would take as many
#define FOFE_OPAQUE(value) asm volatile("" : "+r"(value))

namespace fofe {
namespace {

constexpr char kName[] = "wasm";
constexpr size_t kLanes = 4, kTileRows = 2, kTileVectors = 4, kFirstVectors = 4;
typedef float Floats __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  const v128_t x = v128_t(inputs), w = v128_t(weights);
  const v128_t even = wasm_i16x8_shr(wasm_i16x8_shl(w, 8), 8), odd = wasm_i16x8_shr(w, 8);
  return sum + Ints(wasm_i32x4_dot_i16x8(wasm_v128_and(x, wasm_i16x8_splat(0xff)), even)) +
         Ints(wasm_i32x4_dot_i16x8(wasm_u16x8_shr(x, 8), odd));
}

// It has no fused multiply-add, and emulating one takes most of the time. So these kernels alone
// round twice, and their scores differ slightly from the others'.
inline Floats fused(Floats a, Floats b, Floats c) { return a * b + c; }
inline Floats smaller(Floats a, Floats b) { return Floats(wasm_f32x4_pmin(v128_t(b), v128_t(a))); }
inline Floats larger(Floats a, Floats b) { return Floats(wasm_f32x4_pmax(v128_t(b), v128_t(a))); }
inline Floats root(Floats x) { return Floats(wasm_f32x4_sqrt(v128_t(x))); }

inline Ints widen(const uint8_t* bytes) {
  v128_t lanes =
      wasm_u32x4_extend_low_u16x8(wasm_u16x8_extend_low_u8x16(wasm_v128_load32_zero(bytes)));
  asm(""
      : "+r"(lanes));  // if Clang sees that they are small, it converts them to floats one by one
  return Ints(lanes);
}

inline void narrow(uint8_t* bytes, Ints x) {
  const v128_t low = wasm_i8x16_swizzle(v128_t(x), wasm_i32x4_splat(0x0c080400));
  wasm_v128_store32_lane(bytes, low, 0);
}

}  // namespace
}  // namespace fofe

#include "algorithm.h"
