// The words and phrases that one call favours or shuns. fofe/ctc/phrases.py makes the automaton,
// and fofe/ctc/search/tries.py is the reference implementation of the rest.
#pragma once

#include <map>

#include "dictionary.h"

namespace fofe::ctc {

// What an unfinished hotword or phrase may yet add to a beam's score, in natural logs.
struct Prospect {
  Prospect operator|(const Prospect& other) const {
    return {std::max(best, other.best), std::min(worst, other.worst),
            std::max(partial, other.partial), std::max(margin, other.margin)};
  }

  float allowance() const { return std::max(partial, margin); }

  float best = 0, worst = 0;
  float partial = 0;  // the part of a reward that the labels so far would have earned pro rata
  float margin = 0;   // by which the thresholds widen for the sake of `best`
};

class Hotwords {
 public:
  // A state of an Aho-Corasick automaton over the hotwords' numbers. It starts at state 0.
  struct Phrase {
    uint32_t fallback = 0;  // the state of its longest end that begins a phrase; it comes earlier
    double earned = 0;      // on reaching it, by the phrases that end here
    Prospect prospect;      // of the phrases that go on from here
  };
  using Moves = std::map<std::pair<uint32_t, uint32_t>, uint32_t>;  // by state and hotword

  Hotwords() = default;
  // Throws if the parts do not fit each other.
  Hotwords(const Dictionary& dictionary, std::vector<Entry> entries, std::vector<std::string> texts,
           std::vector<Phrase> phrases, Moves moves);

  uint32_t after(uint32_t state, uint32_t hotword) const {
    for (; hotword; state = phrases[state].fallback) {
      if (const auto found = moves_.find({state, hotword}); found != moves_.end())
        return found->second;
      if (!state) break;
    }
    return 0;
  }

  // In `continuations`, where the spelling of a phrase's next word begins.
  uint32_t continuation_root(uint32_t state) const {
    const char32_t symbol = state;
    return state ? continuations.after(continuations.root(), {&symbol, 1}) : kNone;
  }

  // Of a word so far, by its node in each trie.
  Prospect prospect(uint32_t word_node, uint32_t continuation_node) const {
    return (word_node == kNone ? Prospect() : word_prospects_[word_node]) |
           (continuation_node == kNone ? Prospect() : continuation_prospects_[continuation_node]);
  }

  Trie words;
  Trie continuations;              // of a state's number, and then a word that may follow it
  std::vector<std::string> texts;  // of the words that the lexicon lacks; they follow its own
  std::vector<Phrase> phrases{{}};
  Prospect opening;              // before a first word's first label
  Prospect extremes;             // over all beams
  std::vector<bool> uses_label;  // whether it may help a beam towards a reward, or past a penalty

 private:
  Moves moves_;
  std::vector<Prospect> word_prospects_, continuation_prospects_;  // by node
};

}  // namespace fofe::ctc
