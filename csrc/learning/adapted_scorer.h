// A model, mixed with what it has learned. The reference implementation, which has the formulas, is
// fofe/scoring/learning/reference.py.
#pragma once

#include "../scoring/model_scorer.h"
#include "counts.h"

namespace fofe {

// Unlike any other scorer it can change, through `counts`. To learn while another holds it, copy
// it.
class AdaptedScorer final : public Scorer {
 public:
  // See LearnedCounts for `saved` and `capacity`.
  AdaptedScorer(std::shared_ptr<const ModelScorer> base, std::string_view saved, size_t capacity);

  const ModelScorer& base() const { return *base_; }
  const LearnedCounts& counts() const { return counts_; }
  LearnedCounts& counts() { return counts_; }

  size_t vocabulary_size() const override { return counts_.vocabulary_size(); }
  void word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const override;
  const SpellingModel* word_spelling() const override { return base_->word_spelling(); }

  // The model's state, and then the latest words.
  size_t state_bytes() const override { return base_bytes_ + sizeof(LatestWords); }
  const uint8_t* start_state() const override { return start_.data(); }
  void load_state(std::string_view saved, uint8_t* state) const override;
  bool is_own_state(const uint8_t* state) const override { return base_->is_own_state(state); }
  bool at_sentence_start(const uint8_t* state) const override {
    return base_->at_sentence_start(state);
  }

  void score(const uint8_t* const* states, const WordId* ids, size_t count,
             float* log10_probs) const override;
  void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
               uint8_t* const* children) const override;
  void distribution(const uint8_t* state, float* log10_probs) const override;

  const Kernels& kernels() const override { return base_->kernels(); }

  // A word's probability is a share of the model's, plus its terms. Appends those, and returns the
  // share. <unk> has a smaller one.
  float sparse_terms(const uint8_t* state, std::vector<SparseTerm>& terms) const;

 private:
  struct Mix;

  Mix mix_after(const uint8_t* state, float unknown_score) const;
  Mix mix_after(const uint8_t* state) const;
  float mixed(const Mix& mix, WordId word, float base_score) const;
  WordId base_id(WordId word) const { return word < base_words_ ? word : kUnknown; }
  LatestWords latest_of(const uint8_t* state) const;
  void write_latest(uint8_t* state, LatestWords latest) const;

  std::shared_ptr<const ModelScorer> base_;
  size_t base_words_, base_bytes_;
  float usual_unknown_score_;
  LearnedCounts counts_;
  Buffer<uint8_t> start_;
};

}  // namespace fofe
