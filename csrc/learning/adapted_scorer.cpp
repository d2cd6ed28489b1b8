#include "adapted_scorer.h"

#include <cmath>

namespace fofe {
namespace {

// For contexts of no, one and two words.
struct Order {
  double share(double gate) const { return most * (least_gate + (1 - least_gate) * gate); }

  double most;   // of the probability that it can take
  double prior;  // occurrences that are added to the context's
  double least_gate;
};
constexpr Order kOrders[] = {{0.065, 150, 0.17}, {0.6, 0.3, 0.12}, {0.4, 2.5, 0.6}};
constexpr double kHalfGate = 4, kNewWordsShare = 0.75, kRecentFactor = 0.65;
constexpr Order kRecent = {0.008, 0, 0.15};
constexpr double kWholeWeight = LearnedCounts::kWhole;

// Its mean over a fixed text, of words at even steps of the unigram distribution.
float usual_unknown_score(const Scorer& model) {
  constexpr size_t kWords = 256, kStride = 97;
  std::vector<float> unigram(model.vocabulary_size());
  model.distribution(model.loaded_state({}).data(), unigram.data());
  std::vector<double> sums;
  for (float score : unigram)
    sums.push_back((sums.empty() ? 0 : sums.back()) + std::pow(10.0, score));
  Buffer<uint8_t> state(model.start_state(), model.start_state() + model.state_bytes());
  uint8_t* bytes = state.data();
  double total = 0;
  for (size_t i = 0; i < kWords; ++i) {
    const double place = (i * kStride % kWords + 0.5) / kWords * sums.back();
    const WordId word =
        WordId(std::lower_bound(sums.begin(), sums.end() - 1, place) - sums.begin());
    float score;
    model.advance(&bytes, &word, 1, &bytes);
    model.score(&bytes, &kUnknown, 1, &score);
    total += score;
  }
  return float(total / kWords);
}

}  // namespace

// What each source multiplies its weights by, after one state.
struct AdaptedScorer::Mix {
  struct Source {
    const LearnedCounts::Context* context;
    double factor;
  };

  double kept = 1;          // of the model's probabilities
  double unknown_kept = 1;  // of what that leaves to <unk>
  double latest_share = 0;  // what the latest of the recent words gets
  Source sources[4];
  size_t source_count = 0;
};

AdaptedScorer::AdaptedScorer(std::shared_ptr<const ModelScorer> base, std::string_view saved,
                             size_t capacity)
    : base_(std::move(base)),
      base_words_(base_->vocabulary_size()),
      base_bytes_(base_->state_bytes()),
      usual_unknown_score_(usual_unknown_score(*base_)),
      counts_(base_->model(), saved, capacity),
      start_(state_bytes()) {
  std::memcpy(start_.data(), base_->start_state(), base_bytes_);
  write_latest(start_.data(), LearnedCounts::kSentenceStart);
}

LatestWords AdaptedScorer::latest_of(const uint8_t* state) const {
  LatestWords latest;
  std::memcpy(&latest, state + base_bytes_, sizeof latest);
  return latest;
}

void AdaptedScorer::write_latest(uint8_t* state, LatestWords latest) const {
  std::memcpy(state + base_bytes_, &latest, sizeof latest);
}

void AdaptedScorer::load_state(std::string_view saved, uint8_t* state) const {
  require(saved.empty() || saved.size() == state_bytes(), kForeignState);
  base_->load_state(saved.substr(0, base_bytes_), state);
  if (saved.empty())
    write_latest(state, {kNoWord, kNoWord});
  else
    std::memcpy(state + base_bytes_, saved.data() + base_bytes_, sizeof(LatestWords));
}

void AdaptedScorer::word_tokens(std::string_view word, bool at_sentence_start,
                                Tokens& tokens) const {
  std::string spaced;
  if (!base_->model().word_tokens(word, at_sentence_start, spaced)) spaced = "<unk>";
  Words words(spaced);
  for (std::string_view token; !(token = words.next()).empty();) {
    const WordId id = counts_.find(token);
    if (id != kStart) tokens.ids.push_back(id);
    if (id == kUnknown) tokens.spelling_costs.push_back(base_->model().spelling().cost(token));
  }
}

AdaptedScorer::Mix AdaptedScorer::mix_after(const uint8_t* state, float unknown_score) const {
  Mix mix;
  const double gate = 1 / (1 + kHalfGate * std::pow(10.0, usual_unknown_score_ - unknown_score));
  mix.kept -= kRecent.share(gate) * (1 - std::pow(kRecentFactor, double(counts_.recent().size())));
  mix.latest_share = kRecent.share(gate) * (1 - kRecentFactor);
  const LatestWords latest = latest_of(state);
  const LatestWords contexts[] = {LearnedCounts::kKnownWords, {kNoWord, latest.last}, latest};
  for (size_t length = latest.last == kNoWord ? 1 : latest.earlier == kNoWord ? 2 : 3; length--;) {
    const LearnedCounts::Context* context = counts_.context(contexts[length]);
    if (!context) continue;
    const Order& order = kOrders[length];
    const double total = double(context->total), seen = length ? kWholeWeight * context->count : 0;
    const double factor = order.share(gate) / (std::max(total, seen) + kWholeWeight * order.prior);
    mix.sources[mix.source_count++] = {context, mix.kept * factor};
    mix.kept *= 1 - factor * total;
  }
  if (const LearnedCounts::Context* context = counts_.context(LearnedCounts::kNewWords)) {
    const double total = double(context->total), factor = kNewWordsShare / (total + kWholeWeight);
    const double unknown = std::pow(10.0, std::max(unknown_score, -300.0f));
    mix.sources[mix.source_count++] = {context, mix.kept * unknown * factor};
    mix.unknown_kept -= factor * total;
  }
  return mix;
}

AdaptedScorer::Mix AdaptedScorer::mix_after(const uint8_t* state) const {
  float unknown_score;
  base_->score(&state, &kUnknown, 1, &unknown_score);
  return mix_after(state, unknown_score);
}

float AdaptedScorer::mixed(const Mix& mix, WordId word, float base_score) const {
  double added = 0, share = mix.latest_share;
  for (WordId recent : counts_.recent()) added += share * (recent == word), share *= kRecentFactor;
  for (size_t i = 0; i < mix.source_count; ++i)
    added += mix.sources[i].factor * counts_.weight(*mix.sources[i].context, word);
  const double kept =
      word >= base_words_ ? 0 : mix.kept * (word == kUnknown ? mix.unknown_kept : 1);
  if (!(added > 0)) return float(base_score + std::log10(kept));
  return float(std::log10(kept * std::pow(10.0, base_score) + added));
}

void AdaptedScorer::score(const uint8_t* const* states, const WordId* ids, size_t count,
                          float* log10_probs) const {
  Mix mix;
  for (size_t at = 0; at < count; at += kMaxRows) {
    const size_t block = std::min(kMaxRows, count - at);
    WordId known[kMaxRows];
    for (size_t i = 0; i < block; ++i) known[i] = base_id(ids[at + i]);
    base_->score(states + at, known, block, log10_probs + at);
    for (size_t i = at; i < at + block; ++i) {
      if (!i || states[i] != states[i - 1]) mix = mix_after(states[i]);
      log10_probs[i] = mixed(mix, ids[i], log10_probs[i]);
    }
  }
}

void AdaptedScorer::advance(const uint8_t* const* parents, const WordId* ids, size_t count,
                            uint8_t* const* children) const {
  for (size_t at = 0; at < count; at += kMaxRows) {
    const size_t block = std::min(kMaxRows, count - at);
    WordId known[kMaxRows];
    for (size_t i = at; i < at + block; ++i) {
      known[i - at] = base_id(ids[i]);
      write_latest(children[i], latest_of(parents[i]).then(ids[i]));
    }
    base_->advance(parents + at, known, block, children + at);
  }
}

void AdaptedScorer::distribution(const uint8_t* state, float* log10_probs) const {
  const Mix mix = mix_after(state);
  std::vector<bool> is_special(vocabulary_size());
  is_special[kUnknown] = true;
  for (WordId word : counts_.recent()) is_special[word] = true;
  for (size_t i = 0; i < mix.source_count; ++i)
    counts_.each_entry(*mix.sources[i].context,
                       [&](WordId word, uint32_t) { is_special[word] = true; });
  base_->distribution(state, log10_probs);
  std::fill(log10_probs + base_words_, log10_probs + vocabulary_size(), 0.0f);
  const double shift = std::log10(mix.kept);
  for (WordId word = 0; word < is_special.size(); ++word)
    log10_probs[word] =
        is_special[word] ? mixed(mix, word, log10_probs[word]) : float(log10_probs[word] + shift);
}

float AdaptedScorer::sparse_terms(const uint8_t* state, std::vector<SparseTerm>& terms) const {
  const Mix mix = mix_after(state);
  double share = mix.latest_share;
  for (WordId word : counts_.recent())
    terms.push_back({word, float(share)}), share *= kRecentFactor;
  for (size_t i = 0; i < mix.source_count; ++i)
    counts_.each_entry(*mix.sources[i].context, [&](WordId word, uint32_t weight) {
      terms.push_back({word, float(mix.sources[i].factor * weight)});
    });
  return float(mix.kept);
}

}  // namespace fofe
