#include "model_scorer.h"

namespace fofe {

// A word that the tokeniser declines counts as unknown.
void ModelScorer::word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const {
  std::string spaced;
  if (!model_.word_tokens(word, at_sentence_start, spaced)) spaced = "<unk>";
  Words words(spaced);
  for (std::string_view token; !(token = words.next()).empty();) {
    const WordId id = model_.vocabulary().find(model_.vocabulary().key_of(token, words.end()));
    if (id != kStart) tokens.ids.push_back(id);
    if (id == kUnknown) tokens.spelling_costs.push_back(model_.spelling().cost(token));
  }
}

void ModelScorer::load_state(std::string_view saved, uint8_t* state) const {
  if (saved.empty()) return network().write_empty_state(state);
  require(saved.size() == state_bytes(), kForeignState);
  std::memcpy(state, saved.data(), saved.size());
  require(
      network().is_own_state(state, saved.size()) || network().migrate_state(state, saved.size()),
      kForeignState);
}

}  // namespace fofe
