// The weighted n-gram counts of a user's text, and the words in it that the model lacks. The
// reference implementation, fofe/scoring/learning/counts.py, explains them.
#pragma once

#include <unordered_map>

#include "../engine/model.h"
#include "../engine/prefix_index.h"
#include "learned_file.h"

namespace fofe {

// The latest two tokens. Either may be kNoWord.
struct LatestWords {
  LatestWords then(WordId word) const { return {word == kEnd ? kNoWord : last, word}; }

  WordId earlier, last;
};

// What the model's own file has learned; empty if it has not.
inline std::string_view learned_in(const Model& model) {
  return model.container().has("learned") ? model.container().bytes("learned") : "";
}

class LearnedCounts {
 public:
  static constexpr uint32_t kWhole = 1024;  // the weight of an occurrence that was a full surprise
  static constexpr size_t kDefaultCapacity = 100000;
  // The contexts of the words that the model knows, of the new ones, and of a sentence's first.
  static constexpr LatestWords kKnownWords = {kNoWord, kNoWord}, kNewWords = {kUnknown, kNoWord},
                               kSentenceStart = {kNoWord, kEnd};

  struct Context {
    LatestWords words;
    uint32_t count = 0, newest = kNoWord;  // its occurrences; the entry that heads its list
    uint64_t total = 0;                    // of its entries' weights
  };

  // The model must outlive it. `saved` is empty, or comes from `serialize`. A capacity of 0 is the
  // saved one, or the default.
  LearnedCounts(const Model& model, std::string_view saved, size_t capacity);

  std::string serialize() const;
  // Takes a sentence's ready tokens. `written` is the same with their capitals, or else empty.
  void learn(std::string_view tokens, std::string_view written);
  // Drops all that has any of these tokens in it, in any letter case. False if there was nothing.
  bool forget(std::string_view tokens);

  size_t vocabulary_size() const { return known_words_ + new_words_.size(); }
  WordId find(std::string_view token) const;  // as Vocabulary::find, with the new words
  std::string_view new_word(WordId id) const {
    return new_words_[id - known_words_];
  }  // with a NUL
  const PrefixIndex& new_word_index() const { return index_; }
  std::string_view written_form(WordId word) const;  // as the user writes it; empty if unseen

  const Context* context(LatestWords words) const;  // null if there is none
  uint32_t weight(const Context& context, WordId word) const;
  template <class Visit>
  void each_entry(const Context& context, Visit visit) const {
    if (context.words.last == kNoWord) {
      for (uint32_t at : root_entries_[context.words.earlier == kUnknown])
        visit(entries_[at].word, entries_[at].weight);
      return;
    }
    for (uint32_t at = context.newest; at != kNoWord; at = entries_[at].older)
      visit(entries_[at].word, entries_[at].weight);
  }
  const std::vector<WordId>& recent() const { return recent_; }  // the latest first

 private:
  struct Entry {
    uint32_t context;
    WordId word;
    uint32_t weight;  // 0 if it is about to be dropped
    uint32_t older;   // the next in its context's list
  };
  struct Form {
    std::string text;
    uint32_t votes = 0;
  };

  static uint64_t key(uint32_t high, uint32_t low) { return uint64_t(high) << 32 | low; }
  LatestWords root_of(WordId word) const { return word < known_words_ ? kKnownWords : kNewWords; }
  WordId take_word(std::string_view token);
  bool has(LatestWords words, WordId word) const;
  Context& add(LatestWords words, WordId word, uint32_t weight);
  void count(LatestWords latest, WordId word, double probability);
  void vote(WordId word, std::string_view form, bool opens_sentence);
  void load(const LearnedFile& file);
  void prune();
  void rebuild();

  const Model* model_;
  size_t known_words_, capacity_;
  std::vector<std::string> new_words_;
  std::unordered_map<std::string, WordId> new_ids_;
  PrefixIndex index_;
  std::unordered_map<WordId, Form> forms_;
  std::vector<Context> contexts_;
  std::vector<Entry> entries_;  // the oldest first
  std::unordered_map<uint64_t, uint32_t> context_places_, entry_places_;
  // Those of the known words and of the new ones again, since a long list is slow to follow.
  std::vector<uint32_t> root_entries_[2];
  std::vector<WordId> recent_;
};

}  // namespace fofe
