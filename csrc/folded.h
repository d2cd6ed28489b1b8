// The first layer, folded into the embedding.
//
// FOFE is linear: W z_t = α W z_(t-1) + W e_t. So a state holds W z_t for each factor, and the
// largest product, W e, is done once for each frequent word, on loading.
#pragma once

#include <algorithm>
#include <numeric>

#include "matrix.h"
#include "vocabulary.h"

namespace fofe {

class FoldedWords {
 public:
  struct Scratch {
    std::vector<WordId> missing;
    Buffer<float> sums;
    Buffer<uint8_t> inputs, folded;
  };

  // `fold` has `width` outputs per lag and factor. The table takes at most `budget` bytes.
  FoldedWords(const MatrixData& embedding, const MatrixData& fold, size_t width,
              const std::vector<float>& frequencies, size_t budget, const Kernels& kernels)
      : kernels_(kernels),
        fold_(fold),
        embedding_(embedding.weights, embedding.weights + embedding.outputs * embedding.depth),
        scales_(embedding.scales, embedding.scales + embedding.outputs),
        width_(width),
        slots_(embedding.outputs, kNotFolded) {
    require(embedding.outputs == frequencies.size(), "the embedding misses words");
    require(embedding.depth == fold.depth, "the first layer does not fit the embedding");
    require(width && width % kPanel == 0 && fold.outputs && fold.outputs % width == 0,
            "the first layer does not fit the codes");
    word_bytes_ = fold.outputs / width * (width + kRowTrailer);

    std::vector<WordId> ids(slots_.size());
    std::iota(ids.begin(), ids.end(), 0);
    std::stable_sort(ids.begin(), ids.end(),
                     [&](WordId a, WordId b) { return frequencies[a] > frequencies[b]; });
    ids.resize(std::min(ids.size(), budget / word_bytes_));
    for (size_t slot = 0; slot < ids.size(); ++slot) slots_[ids[slot]] = uint32_t(slot);
    table_.resize(ids.size() * word_bytes_);
    constexpr size_t kAtOnce = 30;
    Scratch s;
    for (size_t slot = 0; slot < ids.size(); slot += kAtOnce)
      work_out(&ids[slot], std::min(kAtOnce, ids.size() - slot), s, &table_[slot * word_bytes_]);
  }

  // The word's quantised rows, which this starts fetching; null if they are not in the table.
  const uint8_t* fetch(WordId id) const {
    if (slots_[id] == kNotFolded) return nullptr;
    const uint8_t* rows = &table_[slots_[id] * word_bytes_];
    for (size_t at = 0; at < word_bytes_; at += 64) __builtin_prefetch(rows + at, 0, 2);
    __builtin_prefetch(rows + word_bytes_ - 1, 0, 2);
    return rows;
  }

  // Points at each word's quantised rows, in the table or in `s`.
  void find(const WordId* ids, size_t count, Scratch& s, const uint8_t** words) const {
    s.missing.clear();
    for (size_t t = 0; t < count; ++t) {
      words[t] = fetch(ids[t]);
      if (!words[t]) s.missing.push_back(ids[t]);
    }
    if (s.missing.empty()) return;
    grow(s.folded, s.missing.size() * word_bytes_);
    work_out(s.missing.data(), s.missing.size(), s, s.folded.data());
    for (size_t t = 0, next = 0; t < count; ++t)
      if (!words[t]) words[t] = &s.folded[word_bytes_ * next++];
  }

 private:
  static constexpr uint32_t kNotFolded = ~uint32_t(0);
  static constexpr float kLevels = 255;

  void work_out(const WordId* ids, size_t count, Scratch& s, uint8_t* out) const {
    const size_t depth = fold_.depth();
    grow(s.sums, count * std::max(depth, fold_.outputs()));
    grow(s.inputs, count * (depth + kRowTrailer));
    for (size_t i = 0; i < count; ++i) {
      const int8_t* vector = &embedding_[ids[i] * depth];
      const float scale = scales_[ids[i]];
      std::transform(vector, vector + depth, &s.sums[i * depth],
                     [=](int8_t q) { return q * scale; });
    }
    kernels_.quantize(s.sums.data(), depth, count, kActivationLevels, nullptr, s.inputs.data());
    fold_.multiply(kernels_, s.inputs.data(), count, s.sums.data());
    kernels_.quantize(s.sums.data(), width_, count * fold_.outputs() / width_, kLevels, nullptr,
                      out);
  }

  const Kernels& kernels_;
  Matrix fold_;
  std::vector<int8_t> embedding_;
  std::vector<float> scales_;
  size_t width_, word_bytes_;
  std::vector<uint32_t> slots_;  // per word
  Buffer<uint8_t> table_;
};

}  // namespace fofe
