// The characters that a recogniser or a model writes with, and other text put into them.
// The reference is fofe/text/alphabet.py, which alone knows compatibility forms, such as ² and ﬁ.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "../../text/unicode.h"

namespace fofe::ctc {

using Text = std::u32string;

// A byte that is part of no character is held as Python's "surrogateescape" holds it.
inline bool is_raw_byte(char32_t code) { return code >= 0xdc80 && code <= 0xdcff; }
Text decoded(std::string_view utf8);
std::string encoded(const Text& text);
std::vector<Text> words_of(const Text& text);  // separated by whitespace

inline bool is_letter(char32_t code) { return unicode::flags(code) & unicode::kLetter; }
inline bool is_punctuation(char32_t code) { return unicode::flags(code) & unicode::kPunctuation; }
inline bool is_apostrophe(char32_t code) {
  return code == '\'' || code == U'’' || code == U'ʼ' || code == U'‘';
}

// Whether any of its characters has one of these flags of unicode.h.
inline bool has_any(const Text& text, uint32_t flags) {
  return std::any_of(text.begin(), text.end(),
                     [=](char32_t code) { return unicode::flags(code) & flags; });
}

Text composed(Text text);
// In a Turkic language, I is the capital of ı.
Text lower(Text text, bool turkic);
Text upper(const Text& text, bool turkic);
Text capitalized(const Text& text, bool turkic);
// The same for texts that differ only in case, composition or the shape of a mark.
Text fold(const Text& text, bool turkic);

class Alphabet {
 public:
  enum class Case { kLower, kUpper, kMixed };

  explicit Alphabet(const std::vector<Text>& texts, bool has_bytes = false);

  Case letter_case() const { return case_; }
  bool has(char32_t code) const { return chars_.count(code); }
  bool covers(const Text& text) const;
  bool has_apostrophe() const;
  bool has_marks() const;  // punctuation, other than apostrophes and hyphens

  Text in_case(const Text& text, bool turkic) const;
  // With each character that is missing here written another way, where there is one. `roughly`
  // also leaves out accents and punctuation.
  Text write(const Text& text, bool roughly = false) const;

 private:
  std::unordered_set<char32_t> chars_;
  Case case_ = Case::kMixed;
  bool has_bytes_;  // and so can write any letter as it is
};

}  // namespace fofe::ctc
