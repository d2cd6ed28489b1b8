#include "mixture.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fofe {
namespace {

constexpr size_t kMixedAtOnce = 60;  // tokens; a whole block of the network's

// Mixed word by word, the ids are <unk>, </s>, these three ends of a word, and each part's pieces.
constexpr WordId kKnownToBoth = 2, kKnownToFirst = 3, kKnownToSecond = 4, kFirstPiece = 5;

// Tokens that go to one part together.
struct PartBatch {
  void add(size_t place, const uint8_t* state, WordId id, uint8_t* child = nullptr) {
    places[size] = place, states[size] = state, ids[size] = id, children[size++] = child;
  }
  void score(const Scorer& part) {
    if (size) part.score(states, ids, size, log10_probs);
  }

  size_t size = 0, places[kMixedAtOnce];
  const uint8_t* states[kMixedAtOnce];
  uint8_t* children[kMixedAtOnce];
  WordId ids[kMixedAtOnce];
  float log10_probs[kMixedAtOnce];
};

}  // namespace

Mixture::Mixture(const Scorer& first, const Scorer& second, double weight,
                 std::vector<Token> tokens, const std::optional<Tokenizer::Settings>& word_splitter)
    : parts_{&first, &second},
      log10_weights_{std::log10(1 - weight), std::log10(weight)},
      tokens_(std::move(tokens)),
      only_in_second_(second.vocabulary_size(), kUnknown),
      offsets_{0, round_up(first.state_bytes(), kCacheLine)},
      unfinished_at_(round_up(offsets_[1] + second.state_bytes(), alignof(Unfinished))),
      start_(state_bytes()) {
  require(weight >= 0 && weight <= 1, "a mixture's weight must lie between 0 and 1");
  const size_t pieces = first.vocabulary_size() + second.vocabulary_size();
  require(tokens_.size() >= (word_splitter ? kFirstPiece + pieces : first.vocabulary_size()),
          "a mixture lacks some of its parts' tokens");
  if (word_splitter) word_splitter_.emplace(*word_splitter);
  for (WordId id = 0; id < tokens_.size(); ++id) {
    const WordId* own = tokens_[id].ids;
    for (size_t part : {0, 1})
      require(
          own[part] < parts_[part]->vocabulary_size() || (word_splitter && own[part] == kAbsent),
          "a token's id is out of range");
    if (!word_splitter && own[0] == kUnknown) only_in_second_[own[1]] = id;
  }
  for (size_t part : {0, 1})
    std::memcpy(&start_[offsets_[part]], parts_[part]->start_state(), parts_[part]->state_bytes());
  unfinished(start_.data()) = {};
}

// Python holds the two scores of an unfinished word, the first state's length, and the two states.
void Mixture::load_state(std::string_view saved, uint8_t* state) const {
  Unfinished& word = unfinished(state) = {};
  uint32_t first_bytes = 0;
  if (!saved.empty()) {
    constexpr size_t kHeader = sizeof word.log10_probs + sizeof first_bytes;
    require(saved.size() >= kHeader, kForeignState);
    std::memcpy(word.log10_probs, saved.data(), sizeof word.log10_probs);
    std::memcpy(&first_bytes, saved.data() + sizeof word.log10_probs, sizeof first_bytes);
    saved.remove_prefix(kHeader);
    require(first_bytes <= saved.size() && std::isfinite(word.log10_probs[0] + word.log10_probs[1]),
            kForeignState);
  }
  parts_[0]->load_state(saved.substr(0, first_bytes), state);
  parts_[1]->load_state(saved.substr(first_bytes), state + offsets_[1]);
}

bool Mixture::is_own_state(const uint8_t* state) const {
  const auto fits = [&](size_t part) {
    const WordId last = unfinished(state).last[part];
    return parts_[part]->is_own_state(state + offsets_[part]) &&
           (last == kAbsent || last < parts_[part]->vocabulary_size());
  };
  return fits(0) && fits(1);
}

float Mixture::mixed(double first, double second) const {
  first += log10_weights_[0], second += log10_weights_[1];
  const double distance = std::abs(first - second);
  return float(std::max(first, second) + std::log1p(std::exp(-distance * kLn10)) / kLn10);
}

void Mixture::score(const uint8_t* const* states, const WordId* ids, size_t count,
                    float* log10_probs) const {
  for (size_t at = 0; at < count; at += kMixedAtOnce) {
    const size_t block = std::min(kMixedAtOnce, count - at);
    double sums[2][kMixedAtOnce];
    for (size_t part : {0, 1}) {
      PartBatch batch;
      for (size_t i = 0; i < block; ++i) {
        const Token& token = tokens_[ids[at + i]];
        sums[part][i] = unfinished(states[at + i]).log10_probs[part] + token.log10_shares[part];
        if (token.ids[part] != kAbsent && !token.is_piece())
          batch.add(i, states[at + i] + offsets_[part], token.ids[part]);
      }
      batch.score(*parts_[part]);
      for (size_t i = 0; i < batch.size; ++i) sums[part][batch.places[i]] += batch.log10_probs[i];
    }
    for (size_t i = 0; i < block; ++i)
      log10_probs[at + i] = tokens_[ids[at + i]].is_piece() ? 0 : mixed(sums[0][i], sums[1][i]);
  }
}

void Mixture::advance(const uint8_t* const* parents, const WordId* ids, size_t count,
                      uint8_t* const* children) const {
  for (size_t at = 0; at < count; at += kMixedAtOnce)
    for (size_t part : {0, 1})
      advance_part(part, parents + at, ids + at, std::min(kMixedAtOnce, count - at), children + at);
}

void Mixture::advance_part(size_t part, const uint8_t* const* parents, const WordId* ids,
                           size_t count, uint8_t* const* children) const {
  const Scorer& scorer = *parts_[part];
  const size_t bytes = scorer.state_bytes();
  PartBatch fed, scored;
  for (size_t i = 0; i < count; ++i) {
    const Token& token = tokens_[ids[i]];
    const WordId own = token.ids[part];
    const uint8_t* from = parents[i] + offsets_[part];
    uint8_t* to = children[i] + offsets_[part];
    WordId last = unfinished(parents[i]).last[part], due = kAbsent;
    double so_far = unfinished(parents[i]).log10_probs[part];
    if (!token.is_piece()) {
      due = own != kAbsent ? own : last;
      last = kAbsent, so_far = 0;
    } else if (own != kAbsent) {
      due = std::exchange(last, own);
      scored.add(i, to, own);
    }
    if (due != kAbsent)
      fed.add(i, from, due, to);
    else if (to != from)
      std::memcpy(to, from, bytes);
    unfinished(children[i]).last[part] = last, unfinished(children[i]).log10_probs[part] = so_far;
  }
  if (fed.size) scorer.advance(fed.states, fed.ids, fed.size, fed.children);
  scored.score(scorer);
  for (size_t i = 0; i < scored.size; ++i)
    unfinished(children[scored.places[i]]).log10_probs[part] += scored.log10_probs[i];
}

void Mixture::distribution(const uint8_t* state, float* log10_probs) const {
  require(!word_splitter_, "models that split text differently have no joint list of next tokens");
  std::vector<float> own[2];
  for (size_t part : {0, 1}) {
    own[part].resize(parts_[part]->vocabulary_size());
    parts_[part]->distribution(state + offsets_[part], own[part].data());
  }
  for (const Token& token : tokens_)
    *log10_probs++ = mixed(double(own[0][token.ids[0]]) + token.log10_shares[0],
                           double(own[1][token.ids[1]]) + token.log10_shares[1]);
}

void Mixture::word_tokens(std::string_view text, bool at_sentence_start, Tokens& tokens) const {
  if (!word_splitter_) return shared_tokens(text, at_sentence_start, tokens);
  std::string split;
  Words words(word_splitter_->split(text, split) ? std::string_view(split) : text);
  for (std::string_view word; !(word = words.next()).empty();) {
    const size_t before = tokens.ids.size();
    if (word == "</s>")
      tokens.ids.push_back(kEnd);
    else if (word != "<s>")
      pieces_and_end(word, at_sentence_start, tokens);
    if (tokens.ids.size() > before) at_sentence_start = tokens.ids.back() == kEnd;
  }
}

// The first part's ids are the mixture's, and the second part is asked only about its unknown ones.
void Mixture::shared_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const {
  const size_t first_id = tokens.ids.size(), first_cost = tokens.spelling_costs.size();
  parts_[0]->word_tokens(word, at_sentence_start, tokens);
  if (tokens.spelling_costs.size() == first_cost) return;
  Tokens second;
  parts_[1]->word_tokens(word, at_sentence_start, second);
  if (second.ids.size() != tokens.ids.size() - first_id) return;
  auto cost = tokens.spelling_costs.begin() + first_cost;
  for (size_t i = 0; i < second.ids.size(); ++i) {
    WordId& id = tokens.ids[first_id + i];
    if (id != kUnknown) continue;
    id = only_in_second_[second.ids[i]];
    cost = id == kUnknown ? cost + 1 : tokens.spelling_costs.erase(cost);
  }
}

void Mixture::pieces_and_end(std::string_view word, bool at_sentence_start, Tokens& tokens) const {
  Tokens own[2];
  bool knows[2];
  WordId first_id = kFirstPiece;
  for (size_t part : {0, 1}) {
    parts_[part]->word_tokens(word, at_sentence_start, own[part]);
    if (own[0].ids.empty()) return;
    knows[part] = !own[part].ids.empty() && own[part].spelling_costs.empty();
    for (WordId id : own[part].ids) tokens.ids.push_back(first_id + id);
    first_id += WordId(parts_[part]->vocabulary_size());
  }
  constexpr WordId kEnds[2][2] = {{kUnknown, kKnownToSecond}, {kKnownToFirst, kKnownToBoth}};
  tokens.ids.push_back(kEnds[knows[0]][knows[1]]);
  const std::vector<double>& costs = own[0].spelling_costs;
  if (tokens.ids.back() == kUnknown)
    tokens.spelling_costs.push_back(std::accumulate(costs.begin(), costs.end(), 0.0));
}

}  // namespace fofe
