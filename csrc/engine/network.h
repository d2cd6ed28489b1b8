// The forward pass. It never changes once filled, so threads can share it. Scores are log10, ids
// must be below words(), and states must be its own.
#pragma once

#include <deque>

#include "corrections.h"
#include "ngrams.h"
#include "precomputed.h"

namespace fofe {

class Network {
 public:
  Network(const Container& file, Tables& tables, const Kernels& kernels);

  // Call these three in turn; the second only if the tables are new. The first returns how many of
  // the most frequent words the second needs.
  size_t claim_precomputed(Tables& tables, size_t bytes) {
    return precomputed_.claim_table(tables, bytes);
  }
  void fill(const std::vector<WordId>& frequent);
  void start();

  const Kernels& kernels() const { return kernels_; }
  size_t words() const { return net_.words; }
  bool document() const { return net_.document; }
  const float* unigram() const { return output_.unigram(); }  // natural log

  size_t state_bytes() const { return layout_.bytes; }
  const uint8_t* start_state() const { return start_.data(); }
  void write_empty_state(uint8_t* state) const;
  bool is_own_state(const uint8_t* state, size_t bytes) const;
  // Whether no token has come since <s> or </s>, or none at all. A state that remembers no tokens
  // is a sentence model's, to which </s> leaves nothing of the past.
  bool at_sentence_start(const uint8_t* state) const {
    if (!header(state).words) return true;
    return layout_.remembered ? *layout_.latest_of(state) == kEnd
                              : !std::memcmp(state, start_state(), state_bytes());
  }
  // Rewrites a state that the first release saved for this model; false if it is no such thing.
  bool migrate_state(uint8_t* state, size_t bytes) const;

  // Scores `count` words in turn, moving `state` past each. Unless `finish`, the last move is
  // skipped, and the state is left as it was before that word.
  void run(uint8_t* state, const WordId* ids, size_t count, bool finish, float* log10_probs) const;

  // Each word's score after its own state. This is cheap: the layers do not run.
  void score(const uint8_t* const* states, const WordId* ids, size_t count,
             float* log10_probs) const;

  // Writes the state after each parent and word. A child may be its own parent, but no other's.
  // If there are `next` words, each is scored after its child on the way.
  void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
               uint8_t* const* children, const WordId* next = nullptr,
               float* log10_probs = nullptr) const;

  void distribution(const uint8_t* state, float* log10_probs) const;

  // For a state that has a context, a word's probability is a share of what the tree of softmaxes
  // gives it, plus its sparse terms. Appends those, times `scale`, and returns the share.
  float sparse_terms(const uint8_t* state, float scale, std::vector<SparseTerm>& terms) const;
  const Output& output() const { return output_; }

  // A hint that this word may soon be fed.
  void expect(WordId id) const { precomputed_.fetch(id); }

 private:
  struct Scratch;

  Scratch& scratch() const;
  bool has_tag(const uint8_t* state, size_t bytes, uint32_t tag) const;
  void take_word(const uint8_t* from, uint8_t* to, WordId id, Scratch& s) const;
  void take_ngrams(const WordId* ids, Scratch& s) const;
  void pass(Scratch& s, const WordId* next, float* bits) const;
  void keep_output(const Scratch& s, size_t row) const;

  const Kernels& kernels_;
  const Architecture net_;
  const float* factors_;
  const StateLayout layout_;
  Output output_;
  PrecomputedWords precomputed_;
  std::optional<NgramRows> ngrams_;
  std::optional<Corrections> corrections_;
  Buffer<float> first_bias_;
  std::vector<Buffer<float>>
      activation_scales_;      // of each hidden layer: what its outputs are multiplied by
  std::deque<Matrix> layers_;  // the hidden layers after the first
  std::vector<std::vector<float>>
      layer_decays_;  // of each: none, or its factors, then their scales
  std::optional<Matrix> projection_;
  uint32_t tag_;
  size_t widest_, block_;
  Buffer<uint8_t> start_;
};

}  // namespace fofe
