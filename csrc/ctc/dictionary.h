// What a search knows of labels and words. fofe/ctc/dictionary.py makes it, and says what it means.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "../scoring/scorer.h"

namespace fofe::ctc {

// A spelling is a string of symbols: code points, or with a lexicon, the labels' indices.
using Symbols = std::u32string;

struct Label {
  enum Role {
    kSilent = 1,
    kGap = 2,
    kOpens = 4,
    kOnlyOpens = 8,
    kSeparate = 16,
    kSpaced = 32,
    kCloses = 64
  };

  unsigned roles;
  Symbols symbols;
  std::string text;        // as it is written out
  std::string model_text;  // as the model reads it
};

struct Entry {
  Symbols symbols;
  std::vector<WordId> tokens;
  double guess;     // its log10 score with no context
  double spelling;  // the cost of its unknown tokens
  uint32_t word;    // with a lexicon, its place among the texts
  uint32_t hot;     // its number among the hotwords, from 1
  // As the model reads it, if it may have other tokens at a sentence's start; otherwise empty.
  std::string model_text = {};
};

class Trie {
 public:
  static constexpr uint32_t kNowhere = ~0u;

  struct Node {
    uint32_t first_child, children, first_entry, entries;
    float guess;      // the best of the entries at or below it
    float completed;  // the largest share of such an entry's spelling that leads here
  };

  explicit Trie(std::vector<Entry> entries);

  uint32_t root() const { return entries_.empty() ? kNowhere : 0; }
  const Node& operator[](uint32_t node) const { return nodes_[node]; }
  const Entry* entries(uint32_t node) const { return entries_.data() + nodes_[node].first_entry; }
  const std::vector<Entry>& entries() const { return entries_; }

  uint32_t after(uint32_t node, const Symbols& symbols) const {
    for (char32_t symbol : symbols) {
      if (node == kNowhere) break;
      // A binary search without branches, each of which would be a coin toss.
      uint32_t child = nodes_[node].first_child, left = nodes_[node].children;
      if (!left) return kNowhere;
      for (; left > 1; left -= left / 2)
        child += (symbols_[child + left / 2] <= symbol) * (left / 2);
      node = symbols_[child] == symbol ? child : kNowhere;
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

  bool closed() const { return !texts.empty(); }
  void check(const Trie& words, size_t more_texts) const;

  const Scorer* model;  // may be null
  std::vector<Label> labels;
  uint32_t blank;
  Trie trie;
  std::vector<std::string> texts;  // of a lexicon's words
  double unknown_unigram = 0;      // the log10 score of <unk> with no context
};

// The hotwords, and an automaton over their numbers that follows phrases. It starts at state 0.
struct Hotwords {
  struct Phrase {
    uint32_t fallback;  // the state of the longest end that begins a phrase; it comes earlier
    double earned;      // words of the phrases that end here
    double advanced;    // words credited on trust, to a phrase that is not yet whole
  };

  uint32_t after(uint32_t state, uint32_t hot) const {
    for (; hot; state = phrases[state].fallback) {
      if (const auto found = moves.find({state, hot}); found != moves.end()) return found->second;
      if (!state) break;
    }
    return 0;
  }

  Trie trie{{}};
  std::vector<std::string> texts;  // of the words that the lexicon lacks; they follow its own
  std::vector<Phrase> phrases{{0, 0, 0}};
  std::map<std::pair<uint32_t, uint32_t>, uint32_t> moves;
};

}  // namespace fofe::ctc
