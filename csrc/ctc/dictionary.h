// What a search knows of labels and words. fofe/ctc/dictionary.py makes it, and says what it means.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "../scoring/scorer.h"

namespace fofe::ctc {

constexpr uint32_t kNone = ~0u;

// A spelling is a string of symbols: code points or UTF-8 bytes, or with a lexicon, label indices.
using Symbols = std::u32string;

struct Label {
  enum Role {
    kSilent = 1,
    kDelimiter = 2,
    kMayOpen = 4,
    kMustOpen = 8,
    kNewWord = 16,
    kSpaced = 32,
    kMayClose = 64,
    kEndsWord = 128,
    kProtected = 256,
    kMakesCode = 512,
    kCapital = 1024,
    kWordStart = kMayOpen | kMustOpen | kNewWord | kSpaced,
  };

  unsigned roles = 0;
  Symbols symbols = {};
  std::string text = {};        // as it is written out
  std::string model_text = {};  // as the model reads it
  double spelling_cost = 0;     // in an unknown word, beyond that of `model_text`
  Symbols caseless = {};        // the symbols by which hotwords are matched
};

struct Entry {
  Symbols symbols;
  std::vector<WordId> tokens;
  double unigram = 0;        // its log10 score with no context, less `spelling_cost`
  double spelling_cost = 0;  // of its unknown tokens
  uint32_t word = 0;         // with a lexicon, its place among the texts
  uint32_t hotword = 0;      // its number among the hotwords, from 1
  // As the model reads it, if it may have other tokens at a sentence's start; otherwise empty.
  std::string model_text = {};
};

class Trie {
 public:
  struct Node {
    uint32_t first_child, children, first_entry, entries;
    float lookahead;  // the best unigram score of the entries at or below it
  };
  struct Entries {
    const Entry* begin() const { return first; }
    const Entry* end() const { return last; }
    bool empty() const { return first == last; }

    const Entry *first = nullptr, *last = nullptr;
  };

  explicit Trie(std::vector<Entry> entries = {});

  // So that a word's cost comes label by label, as its acoustic evidence does.
  void limit_lookahead_steps(float most);

  size_t size() const { return nodes_.size(); }
  uint32_t root() const { return entries_.empty() ? kNone : 0; }
  const Node& operator[](uint32_t node) const { return nodes_[node]; }
  const std::vector<Entry>& entries() const { return entries_; }

  // Those whose spelling ends at the node, which may be kNone.
  Entries entries(uint32_t node) const {
    if (node == kNone) return {};
    const Entry* first = entries_.data() + nodes_[node].first_entry;
    return {first, first + nodes_[node].entries};
  }

  uint32_t after(uint32_t node, std::u32string_view symbols) const {
    for (char32_t symbol : symbols) {
      if (node == kNone) break;
      // A binary search without branches, each of which would be a coin toss.
      uint32_t child = nodes_[node].first_child, left = nodes_[node].children;
      if (!left) return kNone;
      for (; left > 1; left -= left / 2)
        child += (symbols_[child + left / 2] <= symbol) * (left / 2);
      node = symbols_[child] == symbol ? child : kNone;
    }
    return node;
  }

 private:
  std::vector<Entry> entries_;  // sorted
  std::vector<Node> nodes_;     // a node's children follow each other
  Symbols symbols_;             // that leads to each node
};

struct Dictionary {
  // Throws if the parts do not fit each other.
  Dictionary(const Scorer* model, std::vector<Label> labels, uint32_t blank,
             std::vector<Entry> entries, std::vector<std::string> texts);

  bool has_lexicon() const { return !texts.empty(); }
  void check(const Trie& words, size_t more_texts) const;

  const Scorer* model;  // may be null
  std::vector<Label> labels;
  uint32_t blank;
  Trie trie;
  std::vector<std::string> texts;     // of a lexicon's words
  std::vector<uint32_t> first_nodes;  // by label, after it alone
  double unknown_unigram = 0;         // the log10 score of <unk> with no context
  bool has_protected_labels = false;
  bool has_openers = false;  // whether a unit may begin where no word delimiter has come
};

}  // namespace fofe::ctc
