// Stepping on states that the caller owns. All of a call's arguments are checked before any is
// used.
#include "handles.h"

using namespace fofe;
using namespace fofe::capi;

namespace {

constexpr size_t kAlignment = 8;  // the least that any malloc gives
constexpr size_t kAtOnce = 240;   // steps

size_t state_size(const Scorer& scorer) { return round_up(scorer.state_bytes(), kCacheLine); }

void check_address(const void* state) {
  require(reinterpret_cast<uintptr_t>(given(state, "a state")) % kAlignment == 0,
          "a state is misaligned. Put it at a multiple of 8 bytes");
}

void check_state(const Scorer& scorer, const void* state) {
  check_address(state);
  require(scorer.is_own_state(static_cast<const uint8_t*>(state)),
          "a state comes from another model, or was never begun. Make it with fofe_begin");
}

// A pass writes some states before it has read all the others.
void check_apart(size_t count, const void* const* from, void* const* to) {
  std::vector<const void*> written(to, to + count);
  const std::less<const void*> before;
  std::sort(written.begin(), written.end(), before);
  bool apart = std::adjacent_find(written.begin(), written.end()) == written.end();
  for (size_t i = 0; apart && i < count; ++i)
    apart =
        from[i] == to[i] || !std::binary_search(written.begin(), written.end(), from[i], before);
  require(apart, "one step writes a state that another reads or writes. Give each its own");
}

}  // namespace

size_t fofe_state_size(const fofe_model* model) {
  return guarded<size_t>(0, [&] { return state_size(protocol_of(model)); });
}

int fofe_begin(const fofe_model* model, void* state, size_t size, unsigned flags) {
  return guarded(-1, [&] {
    const Scorer& scorer = protocol_of(model);
    check_address(state);
    check_flags(flags, FOFE_NO_BOS);
    require(size >= state_size(scorer),
            "the state is smaller than fofe_state_size. Allocate that many bytes");
    std::memset(state, 0, state_size(scorer));
    if (flags & FOFE_NO_BOS)
      scorer.load_state({}, static_cast<uint8_t*>(state));
    else
      std::memcpy(state, scorer.start_state(), scorer.state_bytes());
    return 0;
  });
}

int fofe_step(const fofe_model* model, const void* from, fofe_id id, void* to, float* log10_prob) {
  return fofe_step_many(model, 1, &from, &id, to ? &to : nullptr, log10_prob);
}

int fofe_step_many(const fofe_model* model, size_t count, const void* const* from,
                   const fofe_id* ids, void* const* to, float* log10_probs) {
  return guarded(-1, [&] {
    const Scorer& scorer = protocol_of(model);
    for (size_t i = 0; i < count; ++i) {
      check_state(scorer, given(from, "the states")[i]);
      check_id(scorer, given(ids, "the ids")[i]);
      if (to) check_state(scorer, to[i]);
    }
    if (to && count > 1) check_apart(count, from, to);
    for (size_t first = 0; first < count; first += kAtOnce) {
      const size_t steps = std::min(kAtOnce, count - first);
      const uint8_t* parents[kAtOnce];
      uint8_t* children[kAtOnce];
      for (size_t i = 0; i < steps; ++i) {
        parents[i] = static_cast<const uint8_t*>(from[first + i]);
        if (to) children[i] = static_cast<uint8_t*>(to[first + i]);
      }
      const WordId* words = reinterpret_cast<const WordId*>(ids + first);
      if (log10_probs) scorer.score(parents, words, steps, log10_probs + first);
      if (to) scorer.advance(parents, words, steps, children);
    }
    return 0;
  });
}

int fofe_next_scores(const fofe_model* model, const void* state, float* log10_probs, size_t room) {
  return guarded(-1, [&] {
    const Scorer& scorer = protocol_of(model);
    check_state(scorer, state);
    require(room >= scorer.vocabulary_size(),
            "there is room for fewer scores than fofe_vocabulary_size. Allocate that many floats");
    scorer.distribution(static_cast<const uint8_t*>(state), given(log10_probs, "the scores"));
    return 0;
  });
}
