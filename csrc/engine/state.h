// A state is plain bytes, so that callers can copy, hash and store it: a header, the quantised
// output vector, the first layer's codes, the later layers' codes, the key of the latest
// n-gram, the hashes of the corrections' contexts, and the latest words, newest first.
#pragma once

#include <algorithm>

#include "architecture.h"
#include "vocabulary.h"

namespace fofe {

struct StateHeader {
  uint32_t tag;      // tells this model's states from another's
  uint32_t words;    // how many words have been fed, counted up to the number remembered, or 1
  float normalizer;  // of the head, log2
  float gate;        // the cache's share of the next probability
};

inline StateHeader& header(uint8_t* state) { return *reinterpret_cast<StateHeader*>(state); }
inline const StateHeader& header(const uint8_t* state) {
  return *reinterpret_cast<const StateHeader*>(state);
}

// Offsets are in bytes.
struct StateLayout {
  StateLayout(const Architecture& net, const float* factors)
      : remembered(std::max(net.order - 1, net.cache_length)),
        output_bytes(padded(net.output_width()) + kRowTrailer),
        codes(round_up(kOutput + output_bytes, kCacheLine)) {
    const size_t kept =
        std::count_if(factors, factors + net.factors, [](float f) { return f > 0; });
    latest = layer_codes = codes + kept * net.halves() * padded(net.hidden[0]) * sizeof(float);
    for (size_t index = 1; net.hidden_codes && index < net.hidden.size(); ++index)
      latest += padded(net.hidden[index]) * sizeof(float);
    ngram = latest;
    latest += net.ngram_rows ? sizeof(uint64_t) : 0;
    contexts = latest;
    latest += net.context_words * sizeof(uint64_t);
    bytes = latest + remembered * sizeof(WordId);
  }

  WordId* latest_of(uint8_t* state) const { return reinterpret_cast<WordId*>(state + latest); }
  const WordId* latest_of(const uint8_t* state) const {
    return reinterpret_cast<const WordId*>(state + latest);
  }

  static constexpr size_t kOutput = sizeof(StateHeader);
  size_t remembered, output_bytes, codes, layer_codes, ngram, contexts, latest, bytes;
};

}  // namespace fofe
