// AVX-512. Compiled twice: with VNNI's dot-product instruction, and without.
#include <immintrin.h>

#include "kernels.h"

#define FOFE_OPAQUE(value) asm volatile("" : "+v"(value))

namespace fofe {
namespace {

constexpr size_t kLanes = 16, kTileVectors = 4, kFirstVectors = 8;
typedef float Floats __attribute__((vector_size(64)));
typedef int32_t Ints __attribute__((vector_size(64)));

#ifdef __AVX512VNNI__
#define FOFE_KERNELS kAvx512Vnni
#define FOFE_HAS_DOT
constexpr char kName[] = "avx512vnni";
constexpr size_t kTileRows = 6;

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  return Ints(_mm512_dpbusd_epi32(__m512i(sum), __m512i(inputs), __m512i(weights)));
}
#else
#define FOFE_KERNELS kAvx512
constexpr char kName[] = "avx512";
constexpr size_t kTileRows = 5;

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  const __m512i pairs = _mm512_maddubs_epi16(__m512i(inputs), __m512i(weights));
  const __m512i fours = _mm512_madd_epi16(pairs, _mm512_set1_epi16(1));
  // Left to itself, GCC hoists all the products, which spills registers.
  asm volatile("vpaddd %1, %0, %0" : "+v"(sum) : "v"(fours));
  return sum;
}

inline Ints int16_dot(Ints sums, Ints inputs, Ints weights) {
  const __m512i pairs = _mm512_maddubs_epi16(__m512i(inputs), __m512i(weights));
  asm volatile("vpaddw %1, %0, %0" : "+v"(sums) : "v"(pairs));
  return sums;
}

inline Ints add_pairs(Ints sums) {
  return Ints(_mm512_madd_epi16(__m512i(sums), _mm512_set1_epi16(1)));
}
#endif

inline Floats fused(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
inline Floats smaller(Floats a, Floats b) { return _mm512_min_ps(a, b); }
inline Floats larger(Floats a, Floats b) { return _mm512_max_ps(a, b); }
inline Floats root(Floats x) { return _mm512_sqrt_ps(x); }

inline Ints widen(const uint8_t* bytes) {
  return Ints(_mm512_cvtepu8_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes))));
}

inline void narrow(uint8_t* bytes, Ints x) {
  _mm_storeu_si128(reinterpret_cast<__m128i*>(bytes), _mm512_cvtepi32_epi8(__m512i(x)));
}

}  // namespace
}  // namespace fofe

#include "algorithm.h"
