// The forward pass: FOFE, int8 layers and the two-level output. Immutable, so threads can share it.
#pragma once

#include "folded.h"
#include "matrix.h"
#include "vocabulary.h"

namespace fofe {

// Widths are padded to panels. Scores of the head and the tail are in bits.
struct NetworkData {
  MatrixData embedding;  // one output per word
  MatrixData fold;       // (order × factors × first layer's outputs, embedding)
  std::vector<float> first_bias;
  std::vector<MatrixData> layers;                // the hidden layers after the first
  std::vector<std::vector<float>> layer_decays;  // of each: none, or its factors, then their scales
  MatrixData projection;                         // may be empty
  MatrixData head, tail;
  MatrixData cache_gate;  // empty unless the model has a word cache
  std::vector<float> factors;
  std::vector<float> true_widths;    // of each hidden layer, if their outputs are normalised
  std::vector<float> unigram;        // per word, log2
  std::vector<float> cache_decay;    // per age; its length is the cache's
  std::vector<float> cache_weights;  // per word
  size_t order = 1, head_words = 0, class_size = 0;
  bool gated = false, residual = false;
  bool document = false;    // whether context outlives </s>
  uint32_t tag = 0;         // tells this model's states from another's
  size_t folded_bytes = 0;  // budget of the folded table; rarer words are folded when met
};

// A state is plain bytes, so that Python can copy, hash and pickle it:
// this header, the quantised output vector, the first layer's codes, the later layers' codes, and
// the latest words, newest first.
struct StateHeader {
  uint32_t tag;
  uint32_t words;    // how many words have been fed, counted up to the number remembered, or 1
  float normalizer;  // of the head, log2
  float gate;        // the cache's share of the next probability
};

class Network {
 public:
  Network(const NetworkData& data, const Kernels& kernels);

  size_t words() const { return unigram_.size(); }
  size_t state_bytes() const { return start_.size(); }
  const uint8_t* start_state() const { return start_.data(); }
  void write_empty_state(uint8_t* state) const;
  bool is_own_state(const uint8_t* state, size_t bytes) const;

  // Scores `count` words in turn (log10), moving `state` past each. Unless `finish`, the last move
  // is skipped, and the state is left unusable. Ids must be below words().
  void run(uint8_t* state, const WordId* ids, size_t count, bool finish, float* log10_probs) const;

  // log10 probabilities of all words.
  void distribution(const uint8_t* state, float* log10_probs) const;

 private:
  struct Scratch;

  void check_shapes(const NetworkData& data) const;
  Scratch& scratch() const;
  void feed(uint8_t* state, const WordId* ids, size_t count, size_t predictions, Scratch& s) const;
  void pass_through_layers(uint8_t* state, size_t count, Scratch& s) const;
  void advance(uint8_t* state, const WordId* ids, size_t count, size_t predictions,
               float* log10_probs, Scratch& s) const;
  size_t head_entry(WordId word) const;
  void finish_scores(const uint8_t* outputs, const WordId* ids, size_t count, Scratch& s,
                     float* scores) const;
  float cache_probability(const uint8_t* state, WordId word) const;

  const Kernels& kernels_;
  FoldedWords folded_;
  Matrix projection_, head_, tail_, cache_gate_;
  std::vector<Matrix> layers_;
  std::vector<std::vector<float>> layer_decays_;
  Buffer<float> first_bias_;
  std::vector<float> factors_, true_widths_, unigram_, cache_decay_, cache_weights_;
  size_t order_, head_words_, class_size_;
  bool gated_, residual_, document_;
  uint32_t tag_;

  size_t remembered_, codes_offset_, layer_codes_offset_, latest_offset_;  // of a state
  size_t widest_, block_;
  Buffer<uint8_t> start_;
};

}  // namespace fofe
