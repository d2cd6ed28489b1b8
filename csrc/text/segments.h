// Where words and characters end. The reference implementation is fofe/text/segments.py.
#pragma once

#include <string_view>

#include "unicode.h"

namespace fofe {

inline bool is_unspaced(char32_t code) {
  return (code >= 0x2e80 && code <= 0x9fff) || (code >= 0xf900 && code <= 0xfaff) ||
         (code >= 0xff00 && code <= 0xffef) || (code >= 0x20000 && code <= 0x3ffff);
}

// Each call takes the place where something may start, and returns its end, or that place itself.
class Segments {
 public:
  explicit Segments(std::u32string_view text) : text_(text) {}

  size_t spaces(size_t at) const { return skip(at, unicode::kSpace); }

  size_t until_space(size_t at) const {
    while (at < text_.size() && !has(at, unicode::kSpace)) ++at;
    return at;
  }

  size_t marker(size_t at) const {
    if (!is(at, '<')) return at;
    for (std::u32string_view marker : {U"<s>", U"</s>", U"<unk>"})
      if (text_.substr(at, marker.size()) == marker) return at + marker.size();
    return at;
  }

  size_t first_rules_word(size_t at) const {
    using namespace unicode;
    if (!has(at, kFirstLetter)) return at + has(at, kFirstSingle);
    for (;; ++at) {
      at = skip(at, kFirstLetter);
      const bool in_number =
          (is(at, '.') || is(at, ',')) && has(at - 1, kFirstDigit) && has(at + 1, kFirstDigit);
      if (!(in_number || is(at, '\'')) || !has(at + 1, kFirstLetter)) return at;
    }
  }

  size_t word(size_t at, int rules) const {
    using namespace unicode;
    const size_t start = at;
    while (const uint32_t own = flags_at(at) & (kLetter | kDigit | kHebrew)) {
      const uint32_t kind = own & kLetter ? kLetter : kDigit;
      if (has(++at, kind)) continue;
      at = skip(at, kAttached);
      const bool quote = own & kHebrew && is(at, '"');
      if (quote || has(at, kind == kLetter ? kAmidLetters : kAmidDigits)) {
        const size_t after = skip(at + 1, kAttached);
        if (has(after, quote ? kHebrew : kind)) at = after;
      }
      size_t after = at;
      while (is(after, '_')) ++after;
      if (has(after, kLetter | kDigit)) at = after;
    }
    if (at != start) return rules > 2 && ends_hebrew(start, at) ? skip(at + 1, kAttached) : at;
    while (has(at, kKatakana)) at = skip(at + 1, kAttached);
    return at == start && has(at, kSingle) ? skip(at + 1, kAttached) : at;
  }

  size_t symbol(size_t at) const {
    using namespace unicode;
    at += 1 + (has(at, kFlag) && has(at + 1, kFlag));
    while (has(at, kAttached)) at += 1 + (is(at, kJoiner) && has(at + 1, kPicture));
    return at;
  }

  // An extended grapheme cluster, in text without spaces.
  size_t character(size_t at) const {
    using namespace unicode;
    bool picture = false, linked = false, odd_flag = false;
    for (;; ++at) {
      const uint32_t left = flags_at(at), right = flags_at(at + 1);
      const bool joins_picture = picture && is(at, kJoiner);
      picture = left & kPicture || (picture && left & kExtend);
      linked = left & kLinker || (linked && left & kInConjunct);  // as from Unicode 18 on
      odd_flag = left & kFlag && !odd_flag;
      if (at + 1 == text_.size() || (left | right) & kControl) return at + 1;
      const bool jamo = right & kSyllable
                            ? left & kLeadingJamo
                            : (left & kLeadingJamo && right & (kLeadingJamo | kVowelJamo)) ||
                                  (left & kVowelJamo && right & (kVowelJamo | kTrailingJamo)) ||
                                  (left & right & kTrailingJamo);
      if (!(jamo || right & (kExtend | kSpacingMark) || is(at + 1, kJoiner) || left & kPrepend ||
            (linked && right & kConsonant) || (joins_picture && right & kPicture) ||
            (odd_flag && right & kFlag)))
        return at + 1;
    }
  }

 private:
  static constexpr char32_t kJoiner = 0x200d;

  uint32_t flags_at(size_t at) const { return at < text_.size() ? unicode::flags(text_[at]) : 0; }
  bool has(size_t at, uint32_t flags) const { return flags_at(at) & flags; }
  bool is(size_t at, char32_t code) const { return at < text_.size() && text_[at] == code; }
  // Whether there is an apostrophe at `at`, and the word before it ends in a Hebrew letter.
  bool ends_hebrew(size_t start, size_t at) const {
    if (!is(at, '\'')) return false;
    while (--at > start && has(at, unicode::kAttached)) continue;
    return has(at, unicode::kHebrew);
  }
  size_t skip(size_t at, uint32_t flags) const {
    while (has(at, flags)) ++at;
    return at;
  }

  std::u32string_view text_;
};

}  // namespace fofe
