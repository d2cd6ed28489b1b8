// A network's sizes, as its file states them. The references are modelfile/architecture.py and
// layout.py.
#pragma once

#include "../errors.h"
#include "../kernels/kernels.h"
#include "../modelfile/container.h"

namespace fofe {

constexpr size_t kMaxVocabulary = 2000000, kMaxWidth = 8192, kMaxFirstLayer = 1 << 19;
constexpr size_t kMaxLayers = 16, kMaxFactors = 16, kMaxOrder = 16, kMaxCache = 1 << 16;
constexpr size_t kMaxNgramRows = 50000000, kMaxContextWords = 8;

constexpr size_t padded(size_t width) { return round_up(width, kPanel); }

struct Architecture {
  explicit Architecture(const Container& file) {
    const Json &sizes = file.header()["architecture"], &layout = file.header()["layout"];
    embedding = sizes["embedding"].count(1, kMaxWidth);
    for (const Json& width : sizes["hidden"].items()) hidden.push_back(width.count(1, kMaxWidth));
    factors = sizes["forgetting_factors"].items().size();
    order = sizes["order"].count(1, kMaxOrder);
    require(!hidden.empty() && hidden.size() <= kMaxLayers && factors && factors <= kMaxFactors &&
                order * factors * hidden[0] <= kMaxFirstLayer,
            "the number of layers or of factors is out of range");
    gated = sizes["gated"].boolean();
    hidden_codes = sizes["hidden_codes"].boolean();
    as_in_paper = sizes["as_in_paper"].boolean();
    document = sizes["context"].string() == "document";
    residual = !as_in_paper && hidden == std::vector<size_t>(hidden.size(), hidden[0]);
    words = layout["words"].count(2, kMaxVocabulary);
    head_words = layout["head_words"].count(1, words);
    class_size = layout["class_size"].count(kPanel, kMaxWidth);
    group_size = layout.has("group_size") ? layout["group_size"].count(0, kMaxWidth) : 0;
    require(class_size % kPanel == 0 && group_size % kPanel == 0,
            "the size of a class or a group is not a whole number of panels");
    ngram_rows = file.has("ngrams.keys") ? file.length("ngrams.keys") : 0;
    require(ngram_rows <= kMaxNgramRows, "it has too many n-grams");
    const int64_t ngram_order =
        file.has("corrections.order") ? *file.int64("corrections.order", 1) : 1;
    require(ngram_order >= 1 && ngram_order <= int64_t(kMaxContextWords + 1),
            "the corrections' order is out of range");
    context_words = size_t(ngram_order - 1);
    cache_length = document ? file.length("cache.decay") : 0;
    require(!document || (cache_length && cache_length <= kMaxCache),
            "the cache's length is out of range");
  }

  size_t halves() const { return gated ? 2 : 1; }
  size_t classes() const { return (words - head_words + class_size - 1) / class_size; }
  size_t groups() const { return group_size ? (classes() + group_size - 1) / group_size : 0; }
  size_t output_width() const { return as_in_paper ? hidden.back() : embedding; }
  // Only a gate, or the projection, makes a value negative.
  Range output_range() const { return as_in_paper && !gated ? Range::kUnsigned : Range::kSigned; }

  size_t embedding, factors, order, words, head_words, class_size, group_size, ngram_rows,
      cache_length;
  size_t context_words;  // in the longest context of a correction; 0 if there are none
  std::vector<size_t> hidden;
  bool gated, hidden_codes, as_in_paper, residual;
  bool document;  // whether context outlives </s>
};

// What a code is multiplied by before it is used.
inline float code_scale(float factor) {
  constexpr float kLeast = 0.01f;  // of its square; a factor of 1 would silence the code
  return __builtin_sqrtf(1 - factor * factor > kLeast ? 1 - factor * factor : kLeast);
}

}  // namespace fofe
