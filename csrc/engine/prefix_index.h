// Words in the order of their folded spellings, so that those with one beginning lie together.
#pragma once

#include "../text/letter_case.h"
#include "vocabulary.h"

namespace fofe {

class PrefixIndex {
 public:
  struct Entry {
    uint32_t start, length;  // of its folded spelling
    uint32_t capitals;       // see LetterCase::fold
    WordId id;
  };
  struct Span {
    const Entry* begin() const { return first; }
    const Entry* end() const { return last; }

    const Entry *first, *last;
  };

  explicit PrefixIndex(LetterCase letters) : letters_(letters) {}
  // Of a vocabulary by id, less <unk> and </s>.
  PrefixIndex(LetterCase letters, const std::vector<std::string_view>& spellings);

  void insert(std::string_view spelling, WordId id);

  // These three take folded text.
  Span starting_with(std::string_view prefix) const { return narrowed(all(), prefix); }
  Span equal_to(std::string_view word) const;
  // The words that begin with `prefix` once a wrong, missing, extra or swapped letter in it is put
  // right. The spans may overlap.
  std::vector<Span> one_typo_from(std::string_view prefix) const;

 private:
  Span all() const { return {entries_.data(), entries_.data() + entries_.size()}; }
  std::string_view key(const Entry& entry) const { return {&keys_[entry.start], entry.length}; }
  Span narrowed(Span span, std::string_view prefix) const;
  Entry entry_for(std::string_view spelling, WordId id);

  LetterCase letters_;
  std::string keys_;
  std::vector<Entry> entries_;
};

}  // namespace fofe
