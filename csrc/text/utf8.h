// UTF-8 to code points and back.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace fofe {

constexpr char32_t kReplacement = 0xfffd;

inline bool is_ascii(std::string_view text) {
  unsigned char all = 0;
  for (char byte : text) all |= static_cast<unsigned char>(byte);
  return all < 0x80;
}

// The code point at `at`, which moves past it. An invalid byte gives U+FFFD.
inline char32_t take_utf8(std::string_view text, size_t& at) {
  const uint8_t lead = text[at++];
  if (lead < 0x80) return lead;
  const size_t more = lead >= 0xf0 ? 3 : lead >= 0xe0 ? 2 : 1;
  if (lead < 0xc2 || lead > 0xf4 || text.size() - at < more) return kReplacement;
  char32_t code = lead & 0x3f >> more;
  for (size_t i = 0; i < more; ++i) {
    if ((text[at + i] & 0xc0) != 0x80) return kReplacement;
    code = code << 6 | (text[at + i] & 0x3f);
  }
  constexpr char32_t kLeast[] = {0, 0x80, 0x800, 0x10000};
  if (code < kLeast[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
    return kReplacement;
  at += more;
  return code;
}

// Writes up to four bytes, and returns their end.
inline char* write_utf8(char* to, char32_t code) {
  if (code < 0x80) {
    *to++ = char(code);
    return to;
  }
  int more = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  *to++ = char(0xff80 >> more | code >> 6 * more);
  while (more--) *to++ = char(0x80 | (code >> 6 * more & 0x3f));
  return to;
}

inline void append_utf8(std::string& text, char32_t code) {
  char bytes[4];
  text.append(bytes, write_utf8(bytes, code));
}

}  // namespace fofe
