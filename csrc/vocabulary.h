// Splitting text at ASCII whitespace, and finding each word's id.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "matrix.h"

namespace fofe {

using WordId = uint32_t;
constexpr WordId kUnknown = 0, kEnd = 1;
constexpr WordId kStart = ~WordId(0);  // <s> is context alone, and has no row anywhere

// Reads the words of a text in turn. Whitespace is what Python's str.split() finds in ASCII.
class Words {
 public:
  explicit Words(std::string_view text) : at_(text.data()), end_(at_ + text.size()) {}

  // Empty at the end of the text.
  std::string_view next() {
    while (at_ != end_ && is_space(*at_)) ++at_;
    const char* first = at_;
    // Eight bytes at a time up to the first one below '!': a loop over bytes would mispredict.
    while (end_ - at_ >= 8) {
      uint64_t bytes;
      std::memcpy(&bytes, at_, 8);
      const uint64_t low = (bytes - 0x2121212121212121) & ~bytes & 0x8080808080808080;
      at_ += low ? __builtin_ctzll(low) / 8 : 8;
      if (low) break;
    }
    while (at_ != end_ && !is_space(*at_)) ++at_;
    return {first, size_t(at_ - first)};
  }

  const char* end() const { return end_; }

 private:
  static bool is_space(unsigned char c) { return c <= ' ' && (0x1f0003e00 >> c & 1); }

  const char *at_, *end_;
};

class Vocabulary {
 public:
  struct Key {
    const char* letters;
    size_t length;
    uint64_t prefix;
    size_t slot;  // the first to try
  };

  // `spellings` has a newline after each word.
  explicit Vocabulary(std::string_view spellings) : text_(spellings) {
    require(text_.size() < 1u << 31, "the vocabulary is too large");
    text_ += "<s>\n";
    starts_.push_back(0);
    for (size_t at = 0; at < text_.size(); ++at)
      if (text_[at] == '\n') starts_.push_back(uint32_t(at + 1));
    size_t slots = 2;
    for (shift_ = 63; slots < 2 * starts_.size(); slots *= 2) --shift_;
    slots_.resize(slots);
    for (WordId id = 0; id <= size(); ++id) {
      const std::string_view word = spelling(id);
      require(!word.empty(), "the vocabulary has an empty word");
      const Key key = key_of(word, word.data());
      Slot& slot = slots_[probe(key)];
      require(!slot.length, "the vocabulary repeats a word");
      slot = {key.prefix, uint32_t(word.size()), id};
    }
    require(size() > kEnd && spelling(kUnknown) == "<unk>" && spelling(kEnd) == "</s>",
            "the vocabulary lacks <unk> or </s>");
  }

  size_t size() const { return starts_.size() - 2; }

  // Also starts fetching the word's slot, so make several keys before finding any.
  // Memory up to `readable_end` may be read; more than the word makes this faster.
  Key key_of(std::string_view word, const char* readable_end) const {
    constexpr uint64_t kMix = 0x9e3779b97f4a7c15;
    const uint64_t prefix = prefix_of(word, readable_end);
    uint64_t hash = prefix * kMix;
    for (size_t at = 8; at < word.size(); at += 8) {
      uint64_t more;
      std::memcpy(&more, word.data() + (at + 8 < word.size() ? at : word.size() - 8), 8);
      hash = ((hash >> 29) ^ hash ^ more) * kMix;
    }
    __builtin_prefetch(&slots_[hash >> shift_]);
    return {word.data(), word.size(), prefix, size_t(hash >> shift_)};
  }

  WordId find(const Key& key) const {
    const WordId id = slots_[probe(key)].id;
    return id == size() ? kStart : id;
  }

  WordId find(std::string_view word, const char* readable_end) const {
    return find(key_of(word, readable_end));
  }

 private:
  // Most words fit the prefix, so that a look-up touches one cache line.
  struct Slot {
    uint64_t prefix = 0;
    uint32_t length = 0;
    WordId id = kUnknown;
  };

  static uint64_t prefix_of(std::string_view word, const char* readable_end) {
    uint64_t prefix = 0;
    if (word.empty()) return prefix;
    const size_t bytes = word.size() < 8 ? word.size() : 8;
    if (readable_end - word.data() >= 8)
      std::memcpy(&prefix, word.data(), 8);
    else
      std::memcpy(&prefix, word.data(), bytes);
    return prefix & ~uint64_t(0) >> (64 - 8 * bytes);
  }

  std::string_view spelling(WordId id) const {
    return {text_.data() + starts_[id], starts_[id + 1] - starts_[id] - 1};
  }

  // The word's slot, or the empty one where it would go.
  size_t probe(const Key& key) const {
    const std::string_view word(key.letters, key.length);
    for (size_t at = key.slot;; at = (at + 1) & (slots_.size() - 1)) {
      const Slot& slot = slots_[at];
      if (!slot.length || (slot.prefix == key.prefix && slot.length == word.size() &&
                           (word.size() <= 8 || spelling(slot.id) == word)))
        return at;
    }
  }

  std::string text_;
  std::vector<uint32_t> starts_;
  std::vector<Slot> slots_;
  int shift_;
};

}  // namespace fofe
