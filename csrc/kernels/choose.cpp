// Which kernels this processor can run. Compiled with no special instructions.
#include <array>

#include "kernels.h"

#if defined(FOFE_NEON) && defined(__linux__)
#include <asm/hwcap.h>
#include <sys/auxv.h>
#endif

namespace fofe {

extern const Kernels kAvx512Vnni, kAvx512, kAvx2, kNeon, kWasm, kPortable;

const Kernels* const* usable_kernels() {
  static const auto usable = [] {
    std::array<const Kernels*, 5> list{};
    auto next = list.begin();
#if defined(FOFE_X86)
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq")) {
#ifdef FOFE_VNNI
      if (__builtin_cpu_supports("avx512vnni")) *next++ = &kAvx512Vnni;
#endif
      *next++ = &kAvx512;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) *next++ = &kAvx2;
#elif defined(FOFE_NEON) && defined(__APPLE__)
    *next++ = &kNeon;
#elif defined(FOFE_NEON) && defined(__linux__)
    if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) *next++ = &kNeon;
#endif
#ifdef __wasm_simd128__  // a module with these loads only where they run
    *next = &kWasm;
#else
    *next = &kPortable;
#endif
    return list;
  }();
  return usable.data();
}

}  // namespace fofe
