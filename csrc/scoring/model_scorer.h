// The scorer of one model file. Its reference implementation is fofe/scoring/incremental.py.
#pragma once

#include "../engine/model.h"
#include "scorer.h"

namespace fofe {

class ModelScorer final : public Scorer {
 public:
  // Throws std::invalid_argument, with the cause, if the file cannot be used.
  explicit ModelScorer(std::unique_ptr<File> file, const ModelOptions& options = {})
      : model_(std::move(file), options) {}

  const Model& model() const { return model_; }

  size_t vocabulary_size() const override { return network().words(); }
  void word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const override;
  const SpellingModel* word_spelling() const override {
    return model_.tokenizer().whole_words() ? &model_.spelling() : nullptr;
  }

  size_t state_bytes() const override { return network().state_bytes(); }
  const uint8_t* start_state() const override { return network().start_state(); }
  void load_state(std::string_view saved, uint8_t* state) const override;
  bool is_own_state(const uint8_t* state) const override {
    return network().is_own_state(state, state_bytes());
  }
  bool at_sentence_start(const uint8_t* state) const override {
    return network().at_sentence_start(state);
  }

  void score(const uint8_t* const* states, const WordId* ids, size_t count,
             float* log10_probs) const override {
    network().score(states, ids, count, log10_probs);
  }
  void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
               uint8_t* const* children) const override {
    network().advance(parents, ids, count, children);
  }
  void distribution(const uint8_t* state, float* log10_probs) const override {
    network().distribution(state, log10_probs);
  }

  const Kernels& kernels() const override { return network().kernels(); }

 private:
  const Network& network() const { return model_.network(); }

  const Model model_;
};

}  // namespace fofe
