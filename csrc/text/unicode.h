// Properties of code points, lower case, and composed form (NFC), as Python has them.
#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace fofe::unicode {

struct Flags {
  uint32_t bits;
};
struct Pair {
  char32_t code, value;
};
struct Decomposition {
  char32_t code, first, second;
  bool composes;
};

// A bit for each of make_tables.py's sets, and the tables. kUnstable marks what NFC may change.
#include "unicode_tables.inc"

constexpr char32_t kDense = 0x10000;
extern const std::array<uint8_t, kDense> kDenseKinds;

uint32_t sparse_flags(char32_t code);

inline uint32_t flags(char32_t code) {
  return code < kDense ? kKinds[kDenseKinds[code]].bits : sparse_flags(code);
}

void lower(std::u32string& text);
char32_t capital_of(char32_t code);  // the first whose lower case it is; or else itself
void decompose(char32_t code, std::u32string& into);
void compose(std::u32string& text);

}  // namespace fofe::unicode
