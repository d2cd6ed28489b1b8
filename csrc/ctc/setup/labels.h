// A recogniser's labels, and what each writes. The reference is fofe/recognition/labels/.
#pragma once

#include <unordered_map>

#include "../../text/tokenizer.h"
#include "../dictionary.h"
#include "alphabet.h"

namespace fofe::ctc {

// Throws, with the place of the fault, unless it is UTF-8.
Text checked_text(std::string_view utf8, const char* what, size_t index);
bool is_tag(const Text& text);  // such as [laughter]
bool is_byte_piece(const Text& name);

class Labels {
 public:
  struct Meaning {
    bool is_delimiter() const { return spaced && text.empty(); }

    Text text;                            // what it adds to a word
    bool spaced = false, closes = false;  // whether a space comes before it, and after it
  };

  Labels(const std::vector<std::string_view>& names, size_t blank);

  const std::vector<Meaning>& meanings() const { return meanings_; }
  uint32_t blank() const { return blank_; }
  const std::vector<Text>& letters() const { return letters_; }  // which show the alphabet
  bool has_delimiters() const { return has_delimiters_; }
  bool has_bytes() const { return has_bytes_; }
  bool has_pieces() const { return has_pieces_; }

  // The label that a lexicon calls so; the blank if there is none.
  uint32_t named(const Text& name) const;
  Symbols symbols(
      const Text& text) const;  // its characters, or if the labels have bytes, its bytes
  // Up to `most` runs of labels whose texts make up the word, the shortest first.
  std::vector<Symbols> spellings(const Text& word, size_t most) const;

 private:
  std::vector<Meaning> meanings_;
  uint32_t blank_;
  bool has_delimiters_ = false, has_pieces_ = false, has_closing_ = false, has_bytes_ = false;
  std::vector<Text> letters_;
  std::unordered_map<Text, uint32_t> by_name_;
  std::unordered_map<Text, Symbols> by_symbols_;
  size_t longest_ = 0;
};

}  // namespace fofe::ctc
