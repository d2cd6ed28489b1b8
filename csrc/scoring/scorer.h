// What a language model is, to the CTC search and the C library. fofe/scoring/protocol.py defines
// the protocol, and each implementation here has its reference implementation beside that file.
#pragma once

#include <string_view>
#include <vector>

#include "../buffer.h"
#include "../engine/spelling.h"
#include "../kernels/kernels.h"

namespace fofe {

constexpr double kLn10 = 2.302585092994046;

// The tokens of some words.
struct Tokens {
  std::vector<WordId> ids;
  std::vector<double> spelling_costs;  // one for each kUnknown among the ids; see SpellingModel
};

// Scores are log10. A state is `state_bytes` of plain memory, aligned to 8 bytes. The caller sees
// to it that states are this scorer's own, and that ids are below `vocabulary_size`. A scorer never
// changes, so threads may share one.
class Scorer {
 public:
  virtual ~Scorer() = default;

  virtual size_t vocabulary_size() const = 0;
  // Appends the tokens that a word adds to a sentence: one, or several, or none.
  virtual void word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const = 0;
  // If each token is a whole word, the model of how unknown words are spelled; otherwise null.
  virtual const SpellingModel* word_spelling() const { return nullptr; }

  virtual size_t state_bytes() const = 0;
  // After <s>.
  virtual const uint8_t* start_state() const = 0;
  // Makes a state from the bytes that Python holds; no bytes mean no context. Throws
  // std::invalid_argument if they are another model's.
  virtual void load_state(std::string_view saved, uint8_t* state) const = 0;
  // For memory that a C caller hands back.
  virtual bool is_own_state(const uint8_t* state) const = 0;
  // Whether no token has come since <s> or </s>, or none at all.
  virtual bool at_sentence_start(const uint8_t* state) const = 0;

  // Each token's score after its own state. It costs far less than `advance`.
  virtual void score(const uint8_t* const* states, const WordId* ids, size_t count,
                     float* log10_probs) const = 0;
  // Writes the state after each parent and token. A child may be its own parent, but no other's.
  virtual void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
                       uint8_t* const* children) const = 0;
  // The score of every id.
  virtual void distribution(const uint8_t* state, float* log10_probs) const = 0;

  // The instruction set that work beside this scorer should use.
  virtual const Kernels& kernels() const { return **usable_kernels(); }

  Buffer<uint8_t> loaded_state(std::string_view saved) const {
    Buffer<uint8_t> state(state_bytes());
    load_state(saved, state.data());
    return state;
  }

  // A token's score with no context.
  float unigram(WordId id) const {
    const Buffer<uint8_t> empty = loaded_state({});
    const uint8_t* state = empty.data();
    float log10_prob;
    score(&state, &id, 1, &log10_prob);
    return log10_prob;
  }
};

constexpr char kForeignState[] =
    "this state comes from another model. Make one with this model's BeginSentenceWrite";

}  // namespace fofe
