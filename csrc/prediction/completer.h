// The best words for a context and what is typed of the next word. The reference implementation is
// fofe/scoring/prediction/completion.py, and docs/prediction.md has the rules.
#pragma once

#include "../learning/adapted_scorer.h"

namespace fofe {

struct Query {
  std::string_view typed;   // as the user wrote it
  std::string_view prefix;  // the same, normalised as the model's text is
  size_t k;
  bool typos = false, capitals = true;
  std::vector<std::string> exclude;  // normalised too
};

struct Suggestion {
  std::string word;
  double score;  // its log10 probability, less the cost of a typo
};

// For a model of whole words. Threads may share one.
class Completer {
 public:
  // The model must outlive it.
  explicit Completer(const ModelScorer& model);

  // The best first. `adapted` is null, or stands on this model; the state is then one of its own.
  std::vector<Suggestion> suggest(const uint8_t* state, const Query& query,
                                  const AdaptedScorer* adapted) const;

 private:
  class Call;

  std::string_view spelling(WordId word) const {
    return model_.model().vocabulary().text().substr(starts_[word],
                                                     starts_[word + 1] - starts_[word] - 1);
  }

  const ModelScorer& model_;
  LetterCase letters_;
  PrefixIndex index_;
  std::vector<uint32_t> starts_;  // of each word in the vocabulary's text, and then its end
};

}  // namespace fofe
