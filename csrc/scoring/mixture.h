// Two scorers, interpolated. The reference implementation is in fofe/scoring/mixing/, which also
// makes the table of tokens, and explains it.
#pragma once

#include <array>
#include <optional>

#include "../text/tokenizer.h"
#include "scorer.h"

namespace fofe {

class Mixture final : public Scorer {
 public:
  static constexpr WordId kAbsent = ~WordId(0);

  // What one of the mixture's tokens is to each part.
  struct Token {
    // Whether it is a piece of a word for one part alone, whose score waits for the word's end.
    bool is_piece() const { return (ids[0] == kAbsent) != (ids[1] == kAbsent); }

    WordId ids[2];
    float log10_shares[2];  // of the probability of those ids
  };

  // The parts must outlive it. `weight` is the second one's. With `word_splitter` they are mixed
  // word by word; without, they must split text alike. Throws if the table does not fit them.
  Mixture(const Scorer& first, const Scorer& second, double weight, std::vector<Token> tokens,
          const std::optional<Tokenizer::Settings>& word_splitter);

  size_t vocabulary_size() const override { return tokens_.size(); }
  void word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const override;
  const SpellingModel* word_spelling() const override {
    return word_splitter_ ? nullptr : parts_[0]->word_spelling();
  }

  size_t state_bytes() const override { return unfinished_at_ + sizeof(Unfinished); }
  const uint8_t* start_state() const override { return start_.data(); }
  void load_state(std::string_view saved, uint8_t* state) const override;
  bool is_own_state(const uint8_t* state) const override;
  bool at_sentence_start(const uint8_t* state) const override {
    return unfinished(state).last[0] == kAbsent && parts_[0]->at_sentence_start(state);
  }

  void score(const uint8_t* const* states, const WordId* ids, size_t count,
             float* log10_probs) const override;
  void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
               uint8_t* const* children) const override;
  void distribution(const uint8_t* state, float* log10_probs) const override;

  const Kernels& kernels() const override { return parts_[0]->kernels(); }

 private:
  // A state is the first part's, the second's, and then this, about the word so far.
  struct Unfinished {
    double log10_probs[2] = {0, 0};
    // A part's latest piece is scored, but not fed until another comes or the word is left behind.
    // A search drops most of the words that it scores, and so never runs the layers for them.
    WordId last[2] = {kAbsent, kAbsent};
  };

  Unfinished& unfinished(uint8_t* state) const {
    return *reinterpret_cast<Unfinished*>(state + unfinished_at_);
  }
  const Unfinished& unfinished(const uint8_t* state) const {
    return *reinterpret_cast<const Unfinished*>(state + unfinished_at_);
  }

  float mixed(double first, double second) const;
  void advance_part(size_t part, const uint8_t* const* parents, const WordId* ids, size_t count,
                    uint8_t* const* children) const;
  void shared_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const;
  void pieces_and_end(std::string_view word, bool at_sentence_start, Tokens& tokens) const;

  std::array<const Scorer*, 2> parts_;
  std::array<double, 2> log10_weights_;
  std::vector<Token> tokens_;
  std::optional<Tokenizer> word_splitter_;
  std::vector<WordId> only_in_second_;  // by the second part's id: ours, if the first lacks it
  std::array<size_t, 2> offsets_;       // of the parts' states
  size_t unfinished_at_;
  Buffer<uint8_t> start_;
};

}  // namespace fofe
