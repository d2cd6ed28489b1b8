// What it costs to spell a word that the vocabulary lacks. The reference implementation is
// fofe/engine/spelling.py.
#pragma once

#include <cmath>
#include <utility>

#include "omitted_words.h"
#include "vocabulary.h"

namespace fofe {

// Costs are minus log10 of a probability.
class SpellingModel {
 public:
  // The last three bytes, the newest lowest. A word has newlines before it, and one after.
  using Context = uint32_t;
  static constexpr char kEdge = '\n';
  static constexpr Context kWordStart = 0x0a0a0a;

  SpellingModel(const std::vector<std::string_view>& words, const OmittedWords& omitted)
      : omitted_(omitted), unlisted_cost_(-std::log10(1 - omitted.share())) {
    Table longest;
    for (size_t id = kEnd + 1; id < words.size(); id += 1 + words.size() / kMostWords) {
      uint32_t gram = kWordStart;
      for (char byte : words[id]) ++longest.at(key(gram = gram << 8 | uint8_t(byte), 4)).count;
      ++longest.at(key(gram << 8 | kEdge, 4)).count;
    }
    for (const Entry& found : longest.entries)
      for (int length = 1; found.key && length <= 4; ++length) {
        const uint32_t gram = uint32_t(found.key);
        const bool first = (grams_.at(key(gram, length)).count += found.count) == found.count;
        Entry& context = contexts_.at(key(gram >> 8, length - 1));
        context.count += found.count;
        context.kinds += first;
      }
    // The same model in the form that backs off, so that a cost takes a look-up or two.
    for (Entry& context : contexts_.entries)
      if (context.key) context.cost = std::log10(1 + double(context.count) / context.kinds);
    for (Entry& gram : grams_.entries) {
      double probability = 1.0 / 256;
      for (int length = 1; length < int(gram.key >> 32); ++length) {
        const Entry& context = contexts_.find(key(uint32_t(gram.key) >> 8, length - 1));
        probability =
            (grams_.find(key(uint32_t(gram.key), length)).count + context.kinds * probability) /
            (context.count + context.kinds);
      }
      if (gram.key) gram.cost = -std::log10(probability);
    }
  }

  // Of some bytes after `context`, which moves past them.
  double cost(Context& context, std::string_view bytes) const {
    double sum = 0;
    for (char byte : bytes) {
      const uint32_t gram = context << 8 | uint8_t(byte);
      const Entry* seen = nullptr;
      for (int length = 4; length && !(seen = &grams_.find(key(gram, length)))->key; --length)
        sum += contexts_.find(key(context, length - 1)).cost;
      sum += seen->key ? seen->cost : kAnyByte;
      context = gram & 0xffffff;
    }
    return sum;
  }

  // Of the word; unless `whole`, of all the words that begin so, by their letters alone.
  double cost(std::string_view word, bool whole = true) const {
    if (word == "<unk>") return kUnknownPenalty;
    return letters_cost(word, whole) + (whole ? adjustment(word) : 0);
  }

  bool has_omitted_words() const { return !omitted_.empty(); }

  // What the omitted words add to the cost of a whole word's letters; below 0 if it is one of them.
  double adjustment(std::string_view word) const {
    const double listed = omitted_.probability(word);
    if (listed == 0) return unlisted_cost_;
    const double letters = letters_cost(word, true);
    return -std::log10(listed + std::pow(10, -letters - unlisted_cost_)) - letters;
  }

 private:
  static constexpr double kUnknownPenalty = 5, kAnyByte = 2.4082399653118496;  // log10 256
  static constexpr size_t kMostWords = 100000;

  struct Entry {
    uint64_t key = 0;
    uint32_t count = 0, kinds = 0;
    double cost = 0;  // of a gram, or of backing off from a context
  };

  struct Table {
    std::vector<Entry> entries = std::vector<Entry>(1024);
    size_t used = 0;

    size_t place(uint64_t key) const {
      size_t at = size_t(key * 0x9e3779b97f4a7c15 >> 32);
      while (at &= entries.size() - 1, entries[at].key && entries[at].key != key) ++at;
      return at;
    }
    const Entry& find(uint64_t key) const { return entries[place(key)]; }
    Entry& at(uint64_t key) {
      if (2 * used > entries.size())
        for (const Entry& old : std::exchange(entries, std::vector<Entry>(2 * entries.size())))
          if (old.key) entries[place(old.key)] = old;
      Entry& entry = entries[place(key)];
      used += !std::exchange(entry.key, key);
      return entry;
    }
  };

  // Of the last `length` bytes; never 0.
  static uint64_t key(uint32_t bytes, int length) {
    return uint64_t(length + 1) << 32 | (bytes & ~(~uint64_t(0) << 8 * length));
  }

  double letters_cost(std::string_view word, bool whole) const {
    Context context = kWordStart;
    const double letters = cost(context, word);
    return letters + cost(context, {&kEdge, whole});
  }

  OmittedWords omitted_;
  double unlisted_cost_;
  Table grams_, contexts_;
};

}  // namespace fofe
