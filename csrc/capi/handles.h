// What the C functions share: the model's handle, and the turning of exceptions into messages.
#pragma once

#include <mutex>

#include "../scoring/model_scorer.h"

#pragma GCC visibility push(default)
#include "../../include/fofe.h"
#pragma GCC visibility pop

struct fofe_model {
  std::shared_ptr<const fofe::ModelScorer> scorer;  // decoders and streams hold it too
  mutable std::once_flag listed;
  mutable std::vector<std::string> tokens;  // by id; listed on first use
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

inline const ModelScorer& scorer_of(const fofe_model* model) {
  return *given(model, "the model")->scorer;
}

inline const Model& engine_of(const fofe_model* model) { return scorer_of(model).model(); }

inline void check_flags(unsigned flags, unsigned taken) {
  require(!(flags & ~taken),
          "this call does not take one of those flags. fofe.h lists the ones that it takes");
}

void check_id(const Scorer& scorer, fofe_id id);

}  // namespace fofe::capi
