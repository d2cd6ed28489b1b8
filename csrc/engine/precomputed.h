// The first layer, precomputed for each word.
//
// FOFE is linear: W z_t = α W z_(t-1) + W e_t. So a state holds W z_t for each factor, and the
// largest product, W e, is done once for each frequent word, on opening. Other words are done
// when met, with the same result.
#pragma once

#include "output.h"

namespace fofe {

class PrecomputedWords {
 public:
  struct Scratch {
    std::vector<WordId> missing;
    Buffer<float> sums;
    Buffer<uint8_t> inputs, precomputed;
  };

  PrecomputedWords(const Container& file, const Architecture& net, const float* factors,
                   const Output& output, Tables& tables, const Kernels& kernels);

  // Returns how many words fit into `bytes`.
  size_t claim_table(Tables& tables, size_t bytes);
  // `frequent` starts with those words. The output must be filled already.
  void fill(const std::vector<WordId>& frequent);

  // The word's precomputed rows; null if they are not in the table.
  const uint8_t* rows(WordId id) const {
    return slots_[id] ? table_ + (slots_[id] - 1) * word_bytes_ : nullptr;
  }

  void fetch(WordId id) const {
    if (const uint8_t* found = rows(id)) fetch_rows(found, word_bytes_);
  }

  // Points at each word's precomputed rows, in the table or in `s`.
  void find(const WordId* ids, size_t count, Scratch& s, const uint8_t** words) const;

 private:
  void work_out(const WordId* ids, size_t count, Scratch& s, uint8_t* out) const;

  const Kernels& kernels_;
  const Output& output_;
  size_t embedding_, width_, codes_, word_bytes_, table_words_ = 0;
  const int8_t* vectors_ = nullptr;  // null if the embedding is tied to the output
  const float* scales_ = nullptr;
  std::optional<Matrix> first_layer_;  // width_ outputs for each lag and factor
  uint32_t* slots_;                    // per word, from 1
  uint8_t* table_;
};

}  // namespace fofe
