// Letter case, one code point at a time, for holding what is typed against a word. The reference
// implementation is fofe/scoring/prediction/letter_case.py.
#pragma once

#include <string>
#include <string_view>

namespace fofe {

std::u32string code_points(std::string_view text);

class LetterCase {
 public:
  explicit LetterCase(bool dotless_i) : dotless_i_(dotless_i) {}

  // In lower case, with one form of sigma and one of the apostrophe.
  char32_t folded(char32_t code) const;
  // Appends a text's folded form. Returns a bit for each of its first 32 code points: whether it is
  // a capital.
  uint32_t fold(std::string_view text, std::string& to) const;

  bool is_capitalized(std::string_view text) const;  // whether it begins with a capital
  // The word with the capitals that were typed for its beginning.
  std::string restored(std::string_view word, std::u32string_view typed) const;

 private:
  char32_t lower(char32_t code) const;
  char32_t upper(char32_t code) const;

  bool dotless_i_;
};

}  // namespace fofe
