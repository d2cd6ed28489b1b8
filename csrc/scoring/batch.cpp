#include "batch.h"

#include "../per_thread.h"

namespace fofe {
namespace {

constexpr size_t kTokensAtOnce = 480, kLinesBetweenChecks = 32;

// Unless `finish`, the state is left unusable.
void add_line(const Model& model, std::string_view tokens, const RecordOptions& options,
              bool finish, uint8_t* state, Totals& sum, const CancelCheck& check_cancelled) {
  const Vocabulary& vocabulary = model.vocabulary();
  Vocabulary::Key keys[kTokensAtOnce];
  WordId ids[kTokensAtOnce + 1], last = kStart;
  float log10_probs[kTokensAtOnce + 1];
  Words words(tokens);
  std::string_view word = words.next();
  if (!options.bos && word != "<s>") model.network().write_empty_state(state);
  bool has_words = false;
  do {
    size_t read = 0, count = 0;
    for (; !word.empty() && read < kTokensAtOnce; word = words.next())
      keys[read++] = vocabulary.key_of(word, words.end());
    for (size_t i = 0; i < read; ++i) {
      const WordId id = vocabulary.find(keys[i]);
      if (id == kStart) continue;
      last = ids[count++] = id;
      has_words |= id != kEnd;
      if (options.spelling && id == kUnknown)
        sum.spelling_cost += model.spelling().cost({keys[i].letters, keys[i].length});
    }
    if (word.empty() && options.eos && last != kEnd) ids[count++] = kEnd;
    model.network().run(state, ids, count, finish || !word.empty(), log10_probs);
    double total = 0;
    for (size_t i = 0; i < count; ++i) total += log10_probs[i];
    sum.log10_prob += total, sum.tokens += double(count);
    for (size_t i = 0; options.unknowns && i < count; ++i) {
      const double unknown = ids[i] == kUnknown;
      sum.oov_log10_prob += unknown * log10_probs[i];
      sum.oov += unknown;
    }
    if (!word.empty() && check_cancelled) check_cancelled();
  } while (!word.empty());
  sum.sentences += has_words;
}

bool has_no_words(std::string_view tokens) {
  Words words(tokens);
  std::string_view word = words.next();
  while (word == "<s>" || word == "</s>") word = words.next();
  return word.empty();
}

}  // namespace

bool score_record(const Model& model, const std::string_view* lines, size_t count,
                  const RecordOptions& options, Totals& sum, const CancelCheck& check_cancelled) {
  struct Scratch {
    Buffer<uint8_t> state;
    std::string tokens;
  };
  Scratch& s = per_thread<Scratch>();
  const Network& network = model.network();
  grow(s.state, network.state_bytes());
  const auto restart = [&] {
    std::memcpy(s.state.data(), network.start_state(), network.state_bytes());
  };
  bool fresh = true;
  sum = {};
  for (size_t index = 0; index < count; ++index) {
    std::string_view tokens = lines[index];
    if (!options.ready && !model.tokenizer().is_ready(tokens)) {
      if (!model.tokenizer().split(tokens, s.tokens)) return false;
      tokens = s.tokens;
    }
    if (count > 1 && has_no_words(tokens)) {
      // Python knows which characters beyond ASCII are spaces.
      if (network.document() && !is_ascii(lines[index])) return false;
      fresh |= Words(lines[index]).next().empty();
      continue;
    }
    if (index % kLinesBetweenChecks == kLinesBetweenChecks - 1 && check_cancelled)
      check_cancelled();
    if (fresh) restart();
    fresh = !network.document() || index + 1 == count;
    add_line(model, tokens, options, !fresh, s.state.data(), sum, check_cancelled);
  }
  if (count != 1 && !sum.tokens) {
    restart();
    add_line(model, "", options, false, s.state.data(), sum, check_cancelled);
  }
  return true;
}

}  // namespace fofe
