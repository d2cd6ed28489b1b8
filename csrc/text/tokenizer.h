// UTF-8 text to tokens. The reference implementation is fofe/text/tokenizer.py.
#pragma once

#include "subwords.h"
#include "utf8.h"

namespace fofe {

class Tokenizer {
 public:
  // The last two are the user's own, which only their libraries can run.
  enum class Kind { kWhitespace, kWords, kChars, kSubword, kSentencePiece, kHuggingFace };
  static constexpr int kLatestRules = 3;

  struct Settings {
    Kind kind;
    bool lowercase, drop_punctuation, dotless_i;
    int rules;
    std::string_view subwords;  // must outlive the tokeniser
  };

  explicit Tokenizer(const Settings& settings);

  const Settings& settings() const { return settings_; }
  bool whole_words() const { return settings_.kind <= Kind::kWords; }

  // If not, `split` declines every text, and the model takes only ready tokens.
  bool can_split() const { return settings_.kind <= Kind::kChars || subwords_; }

  // Whether the text needs nothing but splitting at ASCII whitespace.
  bool is_ready(std::string_view text) const {
    return settings_.kind == Kind::kWhitespace && !settings_.lowercase && is_ascii(text);
  }

  // Whether a token for a space comes before this word in mid-sentence.
  bool has_space_before(std::string_view word) const;

  // Writes the tokens, with a space between them. It declines, and returns false, where only Python
  // is sure of the result: for a character newer than the tables, a very long line, or any text
  // unless `can_split`.
  bool split(std::string_view text, std::string& tokens) const;
  // The text as `split` sees it: composed, and in lower case if the model is. It may decline too.
  bool normalize(std::string_view text, std::u32string& out) const;

 private:
  template <class Visit>
  void each_word(std::u32string_view text, Visit visit) const;
  void append_characters(std::u32string_view part, bool after_marker, bool before_marker,
                         std::string& tokens) const;
  void append_subwords(std::u32string_view part, std::string& tokens) const;

  Settings settings_;
  std::unique_ptr<Subwords> subwords_;
};

}  // namespace fofe
