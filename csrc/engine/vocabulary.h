// Splitting text at ASCII whitespace, and finding each word's id.
#pragma once

#include <cstring>
#include <string_view>
#include <vector>

#include "../errors.h"
#include "tables.h"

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

  // `spellings` has a newline after each of `words` words, and must outlive this.
  Vocabulary(std::string_view spellings, size_t words, Tables& tables)
      : text_(spellings), words_(words), size_(words + words / 3 + 64) {
    require(text_.size() < 1u << 31, "the vocabulary is too large");
    tables.claim(slots_, size_);
  }

  // The `frequent` words go in first, so that they are found at the first try.
  void fill(const std::vector<WordId>& frequent) {
    const std::vector<std::string_view> all = spellings();
    require(all.size() == words_ && text_.back() == '\n',
            "the vocabulary does not fit the weights");
    require(all[kUnknown] == "<unk>" && all[kEnd] == "</s>", "the vocabulary lacks <unk> or </s>");
    const auto insert = [&](std::string_view word, WordId id) {
      const Key key = key_of(word, word.data());
      Slot& slot = slots_[probe(key)];
      require(Words(word).next().size() == word.size() && !word.empty() &&
                  (!slot.prefix || slot.id == id),
              "the vocabulary has a repeated, empty or misplaced word");
      slot = {key.prefix, id, id == kStart ? 0 : uint32_t(word.data() - text_.data())};
    };
    for (WordId id : frequent) insert(all[id], id);
    insert("<s>", kStart);
    for (WordId id = 0; id < words_; ++id) insert(all[id], id);
  }

  std::string_view text() const { return text_; }

  std::vector<std::string_view> spellings() const {
    std::vector<std::string_view> all;
    all.reserve(words_);
    for (size_t at = 0, end; (end = text_.find('\n', at)) != text_.npos; at = end + 1)
      all.push_back(text_.substr(at, end - at));
    return all;
  }

  // Also starts fetching the word's slot, so make several keys before finding any.
  // Memory up to `readable_end` may be read; more than the word makes this faster.
  Key key_of(std::string_view word, const char* readable_end) const {
    constexpr uint64_t kMix = 0x9e3779b97f4a7c15;
    const uint64_t prefix = prefix_of(word, readable_end);
    uint64_t hash = prefix * kMix;
    for (size_t at = 7; at < word.size(); at += 8) {
      uint64_t more;
      std::memcpy(&more, word.data() + (at + 8 < word.size() ? at : word.size() - 8), 8);
      hash = ((hash >> 29) ^ hash ^ more) * kMix;
    }
    const size_t slot = size_t((hash >> 32) * size_ >> 32);
    __builtin_prefetch(slots_ + slot);
    return {word.data(), word.size(), prefix, slot};
  }

  WordId find(const Key& key) const { return slots_[probe(key)].id; }
  WordId find(std::string_view word) const { return find(key_of(word, word.data())); }

 private:
  // Most words fit the prefix, so that a look-up touches one cache line. Empty, it is all zeros.
  struct Slot {
    uint64_t prefix;
    WordId id;
    uint32_t start;  // in the text
  };
  static constexpr size_t kLongestLength = 255;

  // Up to seven bytes, and the length in the eighth.
  static uint64_t prefix_of(std::string_view word, const char* readable_end) {
    uint64_t prefix = 0;
    const size_t bytes = word.size() < 7 ? word.size() : 7;
    if (readable_end - word.data() >= 8)
      std::memcpy(&prefix, word.data(), 8);
    else
      for (size_t i = 0; i < bytes; ++i) prefix |= uint64_t(uint8_t(word[i])) << 8 * i;
    const uint64_t length = word.size() < kLongestLength ? word.size() : kLongestLength;
    return (prefix & ~(~uint64_t(0) << 8 * bytes)) | length << 56;
  }

  bool is_spelled(const Slot& slot, const Key& key) const {
    if (key.length < 16) {  // the prefix and the last eight bytes cover it
      const size_t last = key.length - 8;
      return !std::memcmp(text_.data() + slot.start + last, key.letters + last, 8);
    }
    const std::string_view rest = text_.substr(slot.start);
    if (key.length >= kLongestLength && rest.find('\n') != key.length) return false;
    return !std::memcmp(rest.data(), key.letters, key.length);
  }

  // The word's slot, or the empty one where it would go.
  size_t probe(const Key& key) const {
    for (size_t at = key.slot;; at = at + 1 < size_ ? at + 1 : 0) {
      const Slot& slot = slots_[at];
      if (slot.prefix == key.prefix ? key.length <= 7 || is_spelled(slot, key) : !slot.prefix)
        return at;
    }
  }

  std::string_view text_;
  size_t words_, size_;
  Slot* slots_ = nullptr;
};

}  // namespace fofe
