#include "letter_case.h"

#include <algorithm>

#include "unicode.h"
#include "utf8.h"

namespace fofe {

std::u32string code_points(std::string_view text) {
  std::u32string codes;
  for (size_t at = 0; at < text.size();) codes += take_utf8(text, at);
  return codes;
}

char32_t LetterCase::lower(char32_t code) const {
  if (code == 'I' && dotless_i_) return U'ı';
  if (code < 0x80) return code + 32 * (code - 'A' < 26);
  if (!(unicode::flags(code) & unicode::kCapital)) return code;
  std::u32string text(1, code);
  unicode::lower(text);
  return text[0];
}

char32_t LetterCase::upper(char32_t code) const {
  if (code == 'i' && dotless_i_) return U'İ';
  if (code == U'ı') return 'I';
  if (code < 0x80) return code - 32 * (code - 'a' < 26);
  if (code == U'ß') return code;  // whose capital is two letters
  return unicode::capital_of(code == U'ς' ? U'σ' : code);
}

char32_t LetterCase::folded(char32_t code) const {
  return code == U'ς' ? U'σ' : code == U'’' ? U'\'' : lower(code);
}

uint32_t LetterCase::fold(std::string_view text, std::string& to) const {
  uint32_t capitals = 0, bit = 1;
  for (size_t at = 0; at < text.size(); bit <<= 1) {
    const char32_t code = take_utf8(text, at);
    if (lower(code) != code) capitals |= bit;
    append_utf8(to, folded(code));
  }
  return capitals;
}

bool LetterCase::is_capitalized(std::string_view text) const {
  size_t at = 0;
  const char32_t first = text.empty() ? 0 : take_utf8(text, at);
  return lower(first) != first;
}

std::string LetterCase::restored(std::string_view word, std::u32string_view typed) const {
  std::u32string codes = code_points(word);
  size_t capitals = 0, small_letters = 0;
  bool changed = false;
  for (size_t i = 0; i < typed.size(); ++i) {
    if (lower(typed[i]) == typed[i]) {
      small_letters += upper(typed[i]) != typed[i];
      continue;
    }
    ++capitals;
    if (i < codes.size() && (!i || folded(typed[i]) == folded(codes[i]))) {
      changed |= upper(codes[i]) != codes[i];
      codes[i] = upper(codes[i]);
    }
  }
  if (!changed) return std::string(word);
  std::string shown;
  for (char32_t code : codes)
    append_utf8(shown, capitals > 1 && !small_letters ? upper(code) : code);
  return shown;
}

}  // namespace fofe
