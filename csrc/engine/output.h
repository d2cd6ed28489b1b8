// From an output vector to probabilities: the two-level softmax, and the word cache.
#pragma once

#include <optional>

#include "matrix.h"
#include "state.h"

namespace fofe {

class Output {
 public:
  // Words to be scored, each from its own quantised output vector.
  struct Targets {
    const uint8_t* const* vectors;
    const WordId* words;
    const float *gates, *cached;  // the cache's share, and the word's probability in it
  };

  Output(const Container& file, const Architecture& net, const StateLayout& layout, Tables& tables,
         const Kernels& kernels);
  void fill();

  // The word's padded int8 vector, and its scale.
  float copy_vector(WordId word, int8_t* to) const;
  const float* unigram() const { return unigram_; }  // natural log

  // For `count` vectors in a row: the head's normalisers, the gates, and the log2 probability of
  // the head's entry for each of `words`.
  void pass_head(const uint8_t* vectors, const WordId* words, size_t count, float* normalizers,
                 float* gates, float* bits) const;
  // Turns those into the words' own log10 probabilities.
  void finish(const Targets& targets, size_t count, float* scores, float* log10_probs) const;

  // The word's share of a slow FOFE code over the latest words, in which rare words weigh more.
  float cached(const uint8_t* state, WordId word) const;

  // At most kMaxRows words, each after its own state.
  void score(const uint8_t* const* states, const WordId* words, size_t count,
             float* log10_probs) const;
  void distribution(const uint8_t* state, float* log10_probs) const;

 private:
  uint32_t head_entry(WordId word) const {
    const uint32_t in_head = std::min(word, head_words_);
    return in_head + class_of(word - in_head);
  }

  // A division, and exact while the words times the class size stay under 2^40.
  uint32_t class_of(uint32_t offset) const { return uint32_t(offset * inverse_class_size_ >> 40); }

  const Kernels& kernels_;
  const StateLayout& layout_;
  uint32_t words_, head_words_, class_size_;
  uint64_t inverse_class_size_;
  size_t cache_length_;
  const float *scales_, *unigram_, *cache_decay_ = nullptr, *cache_weights_ = nullptr;
  std::optional<Matrix> head_, tail_, cache_gate_;
};

}  // namespace fofe
