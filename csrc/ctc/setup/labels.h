// A recogniser's labels, and what each writes. The twin is fofe/recognition/labels.py.
#pragma once

#include <unordered_map>

#include "../../text/tokenizer.h"
#include "../dictionary.h"
#include "alphabet.h"

namespace fofe::ctc {

// Throws, with the place of the fault, unless it is UTF-8.
Text checked_text(std::string_view utf8, const char* what, size_t index);

class Labels {
 public:
  struct Meaning {
    bool is_gap() const { return spaced && text.empty(); }

    Text text;            // what it adds to a word
    bool opens = false;   // whether a word boundary comes before it
    bool spaced = false;  // whether that boundary is written as a space
  };

  Labels(const std::vector<std::string_view>& names, size_t blank);

  const std::vector<Meaning>& meanings() const { return meanings_; }
  uint32_t blank() const { return blank_; }
  bool has_gaps() const { return has_gaps_; }
  bool has_pieces() const { return has_pieces_; }

  // The label that a lexicon calls so; the blank if there is none.
  uint32_t named(const Text& name) const;
  // Up to `most` runs of labels whose texts make up the word, the shortest first.
  std::vector<Symbols> spellings(const Text& word, size_t most) const;

 private:
  std::vector<Meaning> meanings_;
  uint32_t blank_;
  bool has_gaps_ = false, has_pieces_ = false;
  std::unordered_map<Text, uint32_t> by_name_;
  std::unordered_map<Text, Symbols> by_text_;
  size_t longest_ = 0;
};

}  // namespace fofe::ctc
