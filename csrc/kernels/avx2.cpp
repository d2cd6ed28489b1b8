// AVX2 with FMA.
#include <immintrin.h>

#include "kernels.h"

#define FOFE_KERNELS kAvx2
#define FOFE_OPAQUE(value) asm volatile("" : "+x"(value))

namespace fofe {
namespace {

constexpr char kName[] = "avx2";
constexpr size_t kLanes = 8, kTileRows = 5, kTileVectors = 2, kFirstVectors = 4;
typedef float Floats __attribute__((vector_size(32)));
typedef int32_t Ints __attribute__((vector_size(32)));

inline Ints dot(Ints sum, Ints inputs, Ints weights) {
  const __m256i pairs = _mm256_maddubs_epi16(__m256i(inputs), __m256i(weights));
  const __m256i fours = _mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
  // Left to itself, GCC hoists all the products, which spills registers.
  asm volatile("vpaddd %1, %0, %0" : "+x"(sum) : "x"(fours));
  return sum;
}

inline Ints int16_dot(Ints sums, Ints inputs, Ints weights) {
  const __m256i pairs = _mm256_maddubs_epi16(__m256i(inputs), __m256i(weights));
  asm volatile("vpaddw %1, %0, %0" : "+x"(sums) : "x"(pairs));
  return sums;
}

inline Ints add_pairs(Ints sums) {
  return Ints(_mm256_madd_epi16(__m256i(sums), _mm256_set1_epi16(1)));
}

inline Floats fused(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
inline Floats smaller(Floats a, Floats b) { return _mm256_min_ps(a, b); }
inline Floats larger(Floats a, Floats b) { return _mm256_max_ps(a, b); }
inline Floats root(Floats x) { return _mm256_sqrt_ps(x); }

inline Ints widen(const uint8_t* bytes) {
  return Ints(_mm256_cvtepu8_epi32(_mm_loadl_epi64(reinterpret_cast<const __m128i*>(bytes))));
}

inline void narrow(uint8_t* bytes, Ints x) {
  const __m256i low = _mm256_shuffle_epi8(__m256i(x), _mm256_set1_epi32(0x0c080400));
  _mm_storel_epi64(
      reinterpret_cast<__m128i*>(bytes),
      _mm_unpacklo_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1)));
}

}  // namespace
}  // namespace fofe

#include "algorithm.h"
