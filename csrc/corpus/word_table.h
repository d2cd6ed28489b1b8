// A growing hash table that numbers words in the order in which they are added.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace fofe::corpus {

// Threads may share one while no word is added.
class WordTable {
 public:
  static constexpr uint32_t kMissing = ~uint32_t(0);

  // Up to seven bytes are their own key, so most look-ups touch one cache line. A longer word's key
  // is a hash. No key is zero. Memory up to `readable_end` may be read.
  static uint64_t key_of(std::string_view word, const char* readable_end) {
    uint64_t key = 0;
    if (word.size() < 8) {
      if (readable_end - word.data() >= 8)
        std::memcpy(&key, word.data(), 8);
      else
        std::memcpy(&key, word.data(), word.size());
      return (key & ~(~uint64_t(0) << 8 * word.size())) | uint64_t(word.size() + 1) << 56;
    }
    for (size_t at = 0; at < word.size(); at += 8) {
      uint64_t bytes;
      std::memcpy(&bytes, word.data() + (at + 8 < word.size() ? at : word.size() - 8), 8);
      key = (key ^ key >> 29 ^ bytes) * kMix + word.size();
    }
    return (key ^ key >> 32) | kHashed;
  }

  size_t size() const { return starts_.size() - 1; }

  std::string_view word(size_t number) const {
    return {text_.data() + starts_[number], starts_[number + 1] - starts_[number]};
  }

  void prefetch(uint64_t key) const { __builtin_prefetch(&entries_[home(key)]); }

  uint32_t find(std::string_view word, uint64_t key) const {
    return entries_[probe(word, key)].number;
  }

  uint32_t find_or_add(std::string_view word) {
    const uint64_t key = key_of(word, word.data());
    Entry& entry = entries_[probe(word, key)];
    if (entry.key) return entry.number;
    entry = {key, uint32_t(size())};
    starts_.push_back(text_.append(word).size());
    if (2 * size() > entries_.size()) grow();
    return uint32_t(size() - 1);
  }

 private:
  static constexpr uint64_t kMix = 0x9e3779b97f4a7c15, kHashed = uint64_t(1) << 63;

  struct Entry {
    uint64_t key = 0;
    uint32_t number = kMissing;
  };

  size_t home(uint64_t key) const { return size_t((key ^ key >> 31) * kMix >> (64 - bits_)); }
  size_t after(size_t at) const { return (at + 1) & (entries_.size() - 1); }

  // The word's entry, or the empty one where it would go.
  size_t probe(std::string_view sought, uint64_t key) const {
    for (size_t at = home(key);; at = after(at)) {
      const Entry& entry = entries_[at];
      if (entry.key == key ? key < kHashed || word(entry.number) == sought : !entry.key) return at;
    }
  }

  void grow() {
    std::vector<Entry> old(size_t(1) << ++bits_);
    old.swap(entries_);
    for (const Entry& entry : old) {
      if (!entry.key) continue;
      size_t at = home(entry.key);
      while (entries_[at].key) at = after(at);
      entries_[at] = entry;
    }
  }

  int bits_ = 8;
  std::vector<Entry> entries_ = std::vector<Entry>(size_t(1) << bits_);
  std::string text_;
  std::vector<size_t> starts_{0};
};

}  // namespace fofe::corpus
