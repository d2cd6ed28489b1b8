// The sequences of tokens that a search has met, each scored once and advanced past at
// most once: when something is first scored after it. A frame's work is done in batches.
#pragma once

#include <algorithm>
#include <optional>
#include <unordered_map>

#include "../scoring/scorer.h"

namespace fofe::ctc {

inline uint64_t mix(uint64_t hash, uint64_t value) {
  hash = (hash ^ (value + 1) * 0xd6e8feb86659fd93) * 0x9e3779b97f4a7c15;
  return hash ^ hash >> 29;
}

struct History {
  uint64_t hash = 0, parent_hash = 0;
  History* parent = nullptr;  // until it has a state
  WordId token = 0;
  float log10_prob = 0;  // of the last token
  uint8_t* state = nullptr;
  bool at_sentence_start = false, in_use = false, wanted = false;
};

class Histories {
 public:
  // One history that is to be followed by some tokens, whose scores are added to `log10_prob`.
  struct Request {
    History** history;
    const WordId *token, *end;
    double log10_prob;
  };

  // `context` is the state that the utterance follows, as Python holds it; by default, <s>.
  Histories(const Scorer& scorer, std::optional<std::string_view> context);

  History* start() const { return start_; }
  void follow(std::vector<Request>& requests);

  // Forgetting takes time in proportion to what is held, so it is due only when that has doubled.
  bool is_full() const { return all_.size() > limit_; }
  void keep(History* history) { history->in_use = true; }
  // Keeps what was marked since the last time, and the scores of what follows it directly.
  void forget_the_rest();

 private:
  uint8_t* new_state();

  const Scorer& scorer_;
  std::unordered_map<uint64_t, History> all_;
  History* start_;
  size_t limit_ = 0;
  std::vector<Buffer<uint8_t>> states_;
  std::vector<uint8_t*> free_states_;
  // Of one batch.
  std::vector<History*> unscored_, unfed_;
  std::vector<const uint8_t*> from_;
  std::vector<uint8_t*> to_;
  std::vector<WordId> tokens_;
  std::vector<float> scores_;
};

}  // namespace fofe::ctc
