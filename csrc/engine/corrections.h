// Sparse n-gram entries that correct the network's probabilities. modelfile/corrections.py defines
// them, and docs/file-format.md has their layout. They are read where they lie in the file.
//
// From the shortest context up, p = (1 - total) * p + entry, where the total is that of the
// context's entries. So a context that is found by mistake still gives a distribution.
#pragma once

#include "output.h"

namespace fofe {

class Corrections {
 public:
  // Words on their way to being corrected. A look-up reads a bucket and then a block, both far away
  // in memory, and the processor can wait for only so many at once. So the look-ups `proceed` a
  // length of context at a time, and the caller has other work between those calls.
  class Queue {
   public:
    void clear() { words_ = steps_ = hit_count_ = 0; }

   private:
    friend class Corrections;
    struct Probe {
      uint32_t bucket, fingerprint;
    };
    struct Hit {
      uint32_t target, first, size;
    };
    size_t words_ = 0, steps_ = 0, hit_count_ = 0;
    WordId targets_[kMaxRows];
    Probe probes_[kMaxContextWords][kMaxRows];
    Hit hits_[kMaxContextWords * kMaxRows + 1];
  };

  Corrections(const Container& file, const Architecture& net, const Kernels& kernels);

  // Moves the hashes of the latest word, the latest two and so on past `word`. `to` may be `from`.
  void follow(const uint8_t* from, WordId word, uint8_t* to) const {
    uint64_t shorter = kSeed;
    for (size_t at = 0, end = lengths_ * sizeof shorter; at < end; at += sizeof shorter) {
      uint64_t hash = (shorter + word + 1) * kMultiplier;
      hash = (hash ^ hash >> 32) * kMultiplier;
      std::memcpy(&shorter, from + at, sizeof shorter);
      shorter *= word != kEnd;
      std::memcpy(to + at, &hash, sizeof hash);
    }
  }

  // Queues a word that follows the contexts with these hashes; at most kMaxRows words in all.
  void expect(const uint8_t* hashes, WordId word, Queue& queue) const {
    const size_t target = queue.words_++;
    queue.targets_[target] = word;
    for (size_t length = 0; length < lengths_; ++length)
      queue.probes_[length][target] = probe(hashes, length);
  }
  void proceed(Queue& queue) const;
  void proceed_to_end(Queue& queue) const {
    while (queue.steps_ <= lengths_) proceed(queue);
  }
  // Corrects the queued words' scores, and clears the queue.
  void apply(Queue& queue, float* log10_probs) const;

  // Corrects the score of every word.
  void apply_to_all(const uint8_t* hashes, float* log10_probs) const;
  // Appends what these contexts add to each word, times `scale`, and returns the share that they
  // leave to the network. A word may have several terms.
  float list(const uint8_t* hashes, float scale, std::vector<SparseTerm>& terms) const;

 private:
  static constexpr uint64_t kSeed = 0x243f6a8885a308d3, kMultiplier = 0x9e3779b97f4a7c15;
  static constexpr uint32_t kSlots = 15, kBlockEntries = 16, kBlock = kBlockEntries + 1;

  // One cache line. A context's span lies between its own end and the one before, from `first`.
  struct Bucket {
    uint16_t fingerprints[kSlots], ends[kSlots];
    uint32_t first;
  };
  struct Span {
    uint32_t first, size;  // in cells; the size is 0 if there is no such context
  };
  template <size_t CellBytes>
  class Block;

  Queue::Probe probe(const uint8_t* hashes, size_t length) const {
    uint64_t hash;
    std::memcpy(&hash, hashes + length * sizeof hash, sizeof hash);
    const uint64_t signature = hash >> (64 - signature_bits_);
    return {uint32_t(signature * bucket_count_ >> signature_bits_), uint16_t(signature)};
  }
  Span span_of(Queue::Probe probe) const;
  template <size_t CellBytes>
  void gather(const Queue& queue, float* kept, float* added) const;
  template <size_t CellBytes>
  float gather_all(const uint8_t* hashes, float* added) const;

  const Kernels& kernels_;
  size_t words_, lengths_, signature_bits_, bucket_count_, cell_bytes_;
  uint32_t last_block_;  // the highest cell from which a whole block can be read
  const Bucket* buckets_;
  const uint8_t* cells_;
  const float* values_;
};

}  // namespace fofe
