// From an output vector to probabilities: the tree of softmaxes, and the word cache.
#pragma once

#include <optional>

#include "matrix.h"
#include "state.h"

namespace fofe {

// A part of a word's probability that does not come from the tree of softmaxes.
struct SparseTerm {
  WordId word;
  float probability;
};

class Output {
 public:
  // The head has `head_words` words, and then the groups; or the classes, if `group_size` is 0.
  struct Shape {
    size_t head_words, head_outputs, group_size, class_size;
  };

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

  // The tree, a node at a time, for a state that has a context. Each call writes the log2
  // probability of the node's children, padding included. `own` is that of the node itself.
  Shape shape() const { return {head_words_, head_->outputs(), classes_.size, tail_.size}; }
  void expand_head(const uint8_t* state, float* bits) const;
  void expand_group(const uint8_t* state, size_t group, float own, float* bits) const {
    expand(classes_, state + StateLayout::kOutput, group, own, bits);
  }
  void expand_class(const uint8_t* state, size_t word_class, float own, float* bits) const {
    expand(tail_, state + StateLayout::kOutput, word_class, own, bits);
  }
  // Appends the cache's terms, times `scale`, and returns the share that it leaves to the tree.
  float cache_terms(const uint8_t* state, float scale, std::vector<SparseTerm>& terms) const;

 private:
  // A level below the head: runs of `size` outputs are each a softmax.
  struct Level {
    explicit Level(size_t size)
        : size(uint32_t(size)),
          inverse(size ? (uint64_t(1) << 40) / size + 1 : uint64_t(1) << 40) {}

    // A division, and exact while the outputs times the size stay under 2^40. By 1, if the size is
    // 0.
    uint32_t node_of(uint32_t output) const { return uint32_t(output * inverse >> 40); }
    Choice choice(const uint8_t* vector, uint32_t output) const {
      const uint32_t first = node_of(output) * size;
      return {vector, first / uint32_t(kPanel), output - first};
    }

    uint32_t size;
    uint64_t inverse;
    std::optional<Matrix> matrix;
  };

  uint32_t head_entry(WordId word) const {
    const uint32_t in_head = std::min(word, head_words_);
    return in_head + classes_.node_of(tail_.node_of(word - in_head));
  }

  void expand(const Level& level, const uint8_t* vector, size_t node, float own, float* bits) const;
  // Writes the log2 probability of each of a level's first `count` outputs, given its node's.
  void spread(const Level& level, const uint8_t* vector, const float* nodes, size_t count,
              float* bits) const;

  const Kernels& kernels_;
  const StateLayout& layout_;
  uint32_t words_, head_words_;
  Level classes_, tail_;  // the first is empty if there are no groups
  size_t cache_length_;
  const float *scales_, *unigram_, *cache_decay_ = nullptr, *cache_weights_ = nullptr;
  std::optional<Matrix> head_, cache_gate_;
};

}  // namespace fofe
