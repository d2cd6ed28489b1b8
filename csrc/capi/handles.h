// What the C functions share: the model's handle, and the turning of exceptions into messages.
#pragma once

#include <mutex>

#include "../prediction/completer.h"

#pragma GCC visibility push(default)
#include "../../include/fofe.h"
#pragma GCC visibility pop

struct fofe_model {
  // What is made on first use, for a model and all that are adapted from it.
  struct Shared {
    std::once_flag listed;
    std::vector<std::string> tokens;  // by id
    std::mutex lock;
    std::optional<fofe::Completer> completer;
  };

  // See LearnedCounts.
  void begin_learning(std::string_view saved, size_t capacity);

  std::shared_ptr<const fofe::ModelScorer> scorer;  // decoders and streams hold it too
  std::shared_ptr<Shared> shared;
  std::unique_ptr<fofe::AdaptedScorer> adapted;  // null unless it learns
};

namespace fofe::capi {

// Inside a handler: keeps the exception's message for fofe_error.
void note_failure() noexcept;

template <class Result, class Call>
Result guarded(Result failed, const Call& call) noexcept {
  try {
    return call();
  } catch (...) {
    note_failure();
    return failed;
  }
}

[[noreturn]] void refuse_null(const char* what);

template <class Value>
Value* given(Value* pointer, const char* what) {
  if (!pointer) refuse_null(what);
  return pointer;
}

inline const Scorer& protocol_of(const fofe_model* model) {
  if (given(model, "the model")->adapted) return *model->adapted;
  return *model->scorer;
}

// For a decoder, whose dictionary is made from the model's own vocabulary.
inline const ModelScorer& scorer_of(const fofe_model* model) {
  require(!given(model, "the model")->adapted,
          "a model that learns needs a decoder that Python has prepared. Use CTCDecoder.export "
          "and fofe_decoder_load");
  return *model->scorer;
}

inline const Model& engine_of(const fofe_model* model) {
  return given(model, "the model")->scorer->model();
}

inline void check_flags(unsigned flags, unsigned taken) {
  require(!(flags & ~taken),
          "this call does not take one of those flags. fofe.h lists the ones that it takes");
}

void check_id(const Scorer& scorer, fofe_id id);

// A line's ready tokens, which with FOFE_READY it is already.
std::string tokens_of(const Model& model, std::string_view line, unsigned flags);
std::vector<WordId> ids_of(const fofe_model* model, std::string_view tokens);  // less <s>

}  // namespace fofe::capi
