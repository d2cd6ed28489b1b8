#include "search.h"

#include <cmath>
#include <set>

namespace fofe::ctc {
namespace {

constexpr double kNever = -INFINITY, kLn10 = 2.302585092994046;
constexpr double kSymbolGuess = 0.6;  // log10 cost, under a subword or character model
constexpr size_t kLeastLabels = 8;

double log_add(double a, double b) {
  return a > b ? a + std::log1p(std::exp(b - a)) : b + std::log1p(std::exp(a - b));
}

}  // namespace

void Search::Index::reset(size_t expected) {
  size_t size = 16;
  while (size < 4 * expected) size *= 2;
  slots_.assign(size, {0, kNone});
  used_ = 0;
}

uint32_t& Search::Index::operator[](uint64_t key) {
  if (2 * used_ > slots_.size()) {
    const auto old = std::move(slots_);
    reset(old.size());
    for (const auto& [old_key, value] : old)
      if (value != kNone) (*this)[old_key] = value;
  }
  for (size_t at = size_t(key);; ++at) {
    auto& slot = slots_[at & (slots_.size() - 1)];
    if (slot.second == kNone) slot.first = key, ++used_;
    if (slot.first == key) return slot.second;
  }
}

Search::Search(const Dictionary& dictionary, const Hotwords& hotwords, const Settings& settings)
    : dictionary_(dictionary),
      hotwords_(hotwords),
      settings_(settings),
      weight_(dictionary.model ? settings.lm_weight * kLn10 : 0),
      spells_(dictionary.model && dictionary.model->tokenizer().whole_words()),
      trail_(dictionary, hotwords),
      log_probs_(dictionary.labels.size(), kNever) {
  require(settings.beam_width && settings.beam_threshold >= 0 && settings.label_threshold >= 0 &&
              std::isfinite(weight_ + settings.word_bonus + settings.spelling_weight +
                            settings.unknown_penalty + settings.hotword_weight),
          "a setting of the search is out of range");
  Past past;
  if (dictionary.model) past.history = histories_.emplace(dictionary.model->network()).start();
  beams_.push_back(between_words(past, kNone));
}

void Search::feed(const Emissions& emissions) {
  require(emissions.labels == log_probs_.size(), "the emissions do not fit the labels");
  const Kernels& kernels =
      dictionary_.model ? dictionary_.model->network().kernels() : **usable_kernels();
  const Frames frames(emissions, dictionary_.blank, settings_.label_threshold,
                      std::max(settings_.beam_width, kLeastLabels), kernels);
  const LikelyLabel* labels = frames.labels.data();
  for (size_t at = 0; at < emissions.frames; ++at, ++frame_)
    take_frame(frames.blanks[at], labels + frames.starts[at], labels + frames.starts[at + 1]);
}

void Search::take_frame(double blank, const LikelyLabel* first, const LikelyLabel* end) {
  if (first == end) {
    for (Beam& beam : beams_) beam.acoustic += blank, beam.on_label = 0;
    return;
  }
  double or_gap = kNever;
  for (const LikelyLabel* label = first; label != end; ++label) {
    const unsigned roles = dictionary_.labels[label->label].roles;
    log_probs_[label->label] = label->log_prob;
    if (roles & Label::kSilent) blank = log_add(blank, label->log_prob);
    if (roles & Label::kGap) or_gap = log_add(label->log_prob, or_gap);
  }
  or_gap = or_gap == kNever ? blank : log_add(blank, or_gap);
  index_.reset(std::max(candidates_.size(), beams_.size()));
  candidates_.clear(), endings_.clear(), split_words_.clear();
  best_ = kNever;
  for (const Beam& beam : beams_) stay(beam, blank, or_gap);
  for (const Beam& beam : beams_) extend(beam, first, end);
  for (const LikelyLabel* label = first; label != end; ++label) log_probs_[label->label] = kNever;
  prune();
  tidy();
}

void Search::stay(const Beam& from, double blank, double or_gap) {
  Beam& beam = candidates_.emplace_back(from);
  const uint32_t label = beam.step.label;
  if (label != kNone && beam.on_label > 0 && log_probs_[label] != kNever) {
    const double repeat = std::log(beam.on_label) + log_probs_[label],
                 both = log_add(blank, repeat);
    beam.acoustic += both;
    beam.on_label = std::exp(repeat - both);
    if (repeat > blank) beam.step.end = frame_ + 1;
    beam.step.peak = std::max(beam.step.peak, float(log_probs_[label]));
  } else {
    beam.acoustic += label == kNone ? or_gap : blank;
    beam.on_label = 0;
  }
  index_[mix(mix(beam.past.hash, beam.hash), label)] = uint32_t(candidates_.size() - 1);
  best_ = std::max(best_, beam.score());
}

Search::Beam Search::between_words(const Past& past, uint32_t step) const {
  Beam beam;
  beam.past = past;
  beam.step.previous = step;
  beam.step.separate = beam.step.spaced = true;
  beam.node = dictionary_.trie.root(), beam.hot_node = hotwords_.trie.root();
  return beam;
}

void Search::extend(const Beam& beam, const LikelyLabel* first, const LikelyLabel* end) {
  const double reach =
      beam.score() + std::max(settings_.word_bonus, 0.0) + settings_.beam_threshold;
  const bool between = beam.step.label == kNone;
  const unsigned last = between ? 0 : dictionary_.labels[beam.step.label].roles;
  const size_t first_ending = endings_.size();
  bool ended = false;
  uint32_t step = kNone;
  for (const LikelyLabel* label = first; label != end && reach + label->log_prob >= best_;
       ++label) {
    const Label& about = dictionary_.labels[label->label];
    const unsigned roles = about.roles;
    if (roles & Label::kSilent || (between && roles & Label::kGap)) continue;
    double acoustic = beam.acoustic + label->log_prob;
    if (label->label == beam.step.label) {
      if (beam.on_label >= 1) continue;
      acoustic += std::log1p(-beam.on_label);
    }
    if (between) {
      add_label(beam, *label, acoustic, true);
      continue;
    }
    const bool may_open = roles & Label::kOpens || last & Label::kCloses;
    if (!(roles & Label::kOnlyOpens)) {
      const bool listed = dictionary_.trie.after(beam.node, about.symbols) != kNone ||
                          hotwords_.trie.after(beam.hot_node, about.symbols) != kNone;
      if (listed || !(may_open || dictionary_.closed())) {
        if (step == kNone) step = trail_.add(beam.step);
        Beam longer = beam;
        longer.step = {step};
        add_label(longer, *label, acoustic, false);
      }
    }
    if (!may_open) continue;
    if (!std::exchange(ended, true)) add_endings(beam);
    for (size_t index = first_ending; index < endings_.size(); ++index) {
      Beam next = between_words(endings_[index].past, endings_[index].step);
      next.ending = uint32_t(index);
      if (roles & Label::kGap) {
        next.acoustic = acoustic;
        offer(next);
      } else {
        next.step.separate = (roles | (last & Label::kCloses ? last : 0)) & Label::kSeparate;
        next.step.spaced = roles & Label::kSpaced;
        add_label(next, *label, acoustic, true);
      }
    }
  }
}

double Search::unknown_guess(double spelled) const {
  if (!spells_) return -spelled;
  return dictionary_.model->network().unigram()[kUnknown] / kLn10 -
         settings_.spelling_weight * spelled - settings_.unknown_penalty;
}

// `beam.step` is the new step, so far as it is known.
void Search::add_label(Beam beam, const LikelyLabel& label, double acoustic, bool opens) {
  const Label& about = dictionary_.labels[label.label];
  beam.acoustic = acoustic, beam.on_label = 1;
  beam.step.label = label.label, beam.step.opens = opens;
  beam.step.start = frame_, beam.step.end = frame_ + 1, beam.step.peak = float(label.log_prob);
  if (opens) beam.hash = mix(beam.step.spaced, beam.step.separate);
  if (opens && beam.step.separate) beam.past.score += settings_.word_bonus;
  for (char32_t symbol : about.symbols) beam.hash = mix(beam.hash, symbol);
  beam.node = dictionary_.trie.after(beam.node, about.symbols);
  beam.hot_node = hotwords_.trie.after(beam.hot_node, about.symbols);

  double listed = kNever;
  if (beam.node != kNone) listed = weight_ * dictionary_.trie[beam.node].guess;
  if (beam.hot_node != kNone) {
    const Trie::Node& hot = hotwords_.trie[beam.hot_node];
    const double advance = std::min(settings_.hotword_weight, settings_.beam_threshold / 2);
    listed = std::max(listed, weight_ * hot.guess + advance * hot.completed);
  }
  beam.ahead = listed;
  if (!dictionary_.closed()) {
    // Spelling takes time, and can only lower the score.
    beam.ahead = std::max(listed, weight_ * unknown_guess(beam.spelled));
    if (beam.score() < best_ - settings_.beam_threshold) return;
    beam.spelled += spells_ ? dictionary_.model->spelling().cost(beam.context, about.model_text)
                            : kSymbolGuess * about.symbols.size();
    beam.ahead = std::max(listed, weight_ * unknown_guess(beam.spelled));
  }
  if (beam.ahead != kNever) offer(beam);
}

void Search::offer(const Beam& beam) {
  if (beam.score() < best_ - settings_.beam_threshold) return;
  uint32_t& place = index_[mix(mix(beam.past.hash, beam.hash), beam.step.label)];
  if (place == kNone) {
    place = uint32_t(candidates_.size());
    candidates_.push_back(beam);
  } else {
    Beam& same = candidates_[place];
    const double both = log_add(same.acoustic, beam.acoustic),
                 share = std::exp(beam.acoustic - both);
    if (beam.acoustic > same.acoustic) same.step = beam.step;
    same.acoustic = both;
    same.on_label += share * (beam.on_label - same.on_label);
  }
  best_ = std::max(best_, candidates_[place].score());
}

// A hotword's entry takes the place of the dictionary's for that word.
void Search::add_endings(const Beam& beam) {
  const auto entries_at = [](const Trie& trie,
                             uint32_t node) -> std::pair<const Entry*, const Entry*> {
    if (node == kNone) return {};
    return {trie.entries(node), trie.entries(node) + trie[node].entries};
  };
  const auto [hot, hot_end] = entries_at(hotwords_.trie, beam.hot_node);
  const auto [listed, listed_end] = entries_at(dictionary_.trie, beam.node);
  for (const Entry* entry = hot; entry != hot_end; ++entry) add_ending(beam, entry);
  for (const Entry* entry = listed; entry != listed_end; ++entry)
    if (std::none_of(hot, hot_end, [=](const Entry& other) { return other.word == entry->word; }))
      add_ending(beam, entry);
  if (hot == hot_end && listed == listed_end && !dictionary_.closed()) add_ending(beam, nullptr);
}

void Search::add_ending(const Beam& beam, const Entry* entry) {
  const Model* model = dictionary_.model;
  Ending ending = {beam.past, 0, nullptr, nullptr, 0};
  Past& past = ending.past;
  double guess = 0, spelling = 0;
  if (entry) {
    ending.token = entry->tokens.data(), ending.end = ending.token + entry->tokens.size();
    guess = entry->guess + (spelling = entry->spelling);
  } else if (spells_ && beam.spelled > 0) {
    SpellingModel::Context context = beam.context;
    spelling = beam.spelled + model->spelling().cost(context, {&SpellingModel::kEdge, 1});
    ending.token = &kUnknown, ending.end = ending.token + 1;
    guess = model->network().unigram()[kUnknown] / kLn10;
  } else if (model && !spells_) {
    std::vector<WordId>& ids = split_words_.emplace_back();
    std::string tokens;
    const std::string text = trail_.model_text(beam.step);
    if (!model->word_tokens(text, false, tokens)) tokens = "<unk>";
    model->look_up(tokens, ids);
    Words words(tokens);
    for (std::string_view token; !(token = words.next()).empty();)
      if (model->vocabulary().find(token) == kUnknown) spelling += model->spelling().cost(token);
    ending.token = ids.data(), ending.end = ending.token + ids.size();
    guess = -beam.spelled;
  }
  if (ending.token != ending.end && *ending.token == dictionary_.space &&
      past.history == histories_->start())
    ++ending.token;
  const double unknown = spelling > 0 ? double(std::count(ending.token, ending.end, kUnknown)) : 0;
  ending.guess = weight_ * guess;
  past.score += ending.guess - weight_ * (settings_.spelling_weight * spelling +
                                          settings_.unknown_penalty * unknown);

  const Hotwords::Phrase& before = hotwords_.phrases[past.phrase];
  past.phrase = hotwords_.after(past.phrase, entry ? entry->hot : 0);
  const Hotwords::Phrase& now = hotwords_.phrases[past.phrase];
  past.score += settings_.hotword_weight * (now.earned + now.advanced - before.advanced);

  Step last = beam.step;
  if (dictionary_.closed()) last.word = entry->word;
  ending.step = trail_.add(last);
  const uint64_t word = dictionary_.closed() ? mix(0, last.word) : beam.hash;
  past.hash = mix(past.hash, word);
  // Each word pushes the older ones further up, until they fall off the end.
  if (const size_t words = settings_.recent_words)
    past.recent = (words > 1 ? past.recent << (63 / words + 1) : 0) ^ word;
  endings_.push_back(ending);
}

// Puts the model's scores in the place of the guesses.
void Search::score_endings(const std::vector<Beam*>& beams) {
  if (!histories_) return;
  requests_.clear();
  for (Beam* beam : beams) {
    const Ending& ending = endings_[beam->ending];
    requests_.push_back({&beam->past.history, ending.token, ending.end, 0});
  }
  histories_->follow(requests_);
  for (size_t i = 0; i < beams.size(); ++i) {
    beams[i]->past.log10_prob += requests_[i].log10_prob;
    beams[i]->past.score += weight_ * requests_[i].log10_prob - endings_[beams[i]->ending].guess;
  }
}

void Search::prune() {
  ranks_.clear(), chosen_.clear();
  for (uint32_t index = 0; index < candidates_.size(); ++index)
    if (const double score = candidates_[index].score(); score >= best_ - settings_.beam_threshold)
      ranks_.emplace_back(-score, index);
  if (ranks_.size() > settings_.beam_width) {
    std::nth_element(ranks_.begin(), ranks_.begin() + settings_.beam_width, ranks_.end());
    ranks_.resize(settings_.beam_width);
  }
  for (const auto& [cost, index] : ranks_)
    if (candidates_[index].ending != kNone) chosen_.push_back(&candidates_[index]);
  if (!chosen_.empty()) score_endings(chosen_);
  for (auto& [cost, index] : ranks_) cost = -candidates_[index].score();
  std::sort(ranks_.begin(), ranks_.end());

  beams_.clear();
  index_.reset(ranks_.size());
  for (const auto& [cost, index] : ranks_) {
    if (cost > ranks_[0].first + settings_.beam_threshold) break;
    Beam& beam = candidates_[index];
    if (settings_.recent_words) {
      uint32_t& better =
          index_[mix(mix(mix(beam.past.recent, beam.past.phrase), beam.hash), beam.step.label)];
      if (std::exchange(better, index) != kNone) continue;
    }
    beam.ending = kNone;
    beams_.push_back(beam);
  }
}

void Search::tidy() {
  if (trail_.crowded()) {
    std::vector<uint32_t*> tips;
    for (Beam& beam : beams_) tips.push_back(&beam.step.previous);
    trail_.keep_only(tips);
  }
  if (histories_ && histories_->crowded()) {
    for (const Beam& beam : beams_) histories_->keep(beam.past.history);
    histories_->forget_the_rest();
  }
}

std::string Search::text_so_far() {
  const Step& step = beams_[0].step;
  std::string text =
      trail_.transcript(step.label == kNone ? step.previous : trail_.add(step), false).text;
  if (!text.empty() && text.back() == ' ') text.pop_back();  // a lexicon's word is not yet known
  tidy();
  return text;
}

std::vector<Result> Search::results(size_t most) {
  endings_.clear(), split_words_.clear(), candidates_.clear(), chosen_.clear();
  index_.reset(beams_.size());
  const auto add = [&](const Past& past, uint32_t step, uint32_t ending, double acoustic) {
    uint32_t& place = index_[past.hash];
    if (place == kNone) {
      place = uint32_t(candidates_.size());
      Beam& ended = candidates_.emplace_back(between_words(past, step));
      ended.acoustic = acoustic, ended.ending = ending;
    } else {
      candidates_[place].acoustic = log_add(candidates_[place].acoustic, acoustic);
    }
  };
  for (const Beam& beam : beams_) {
    size_t index = endings_.size();
    if (beam.step.label == kNone)
      add(beam.past, beam.step.previous, kNone, beam.acoustic);
    else
      add_endings(beam);
    for (; index < endings_.size(); ++index)
      add(endings_[index].past, endings_[index].step, uint32_t(index), beam.acoustic);
  }
  if (candidates_.empty()) {  // every beam is inside a word of the lexicon, which is then left out
    const Step* step = &beams_[0].step;
    while (!step->opens) step = &trail_[step->previous];
    Past past = beams_[0].past;
    past.score -= settings_.word_bonus * step->separate;
    add(past, step->previous, kNone, beams_[0].acoustic);
  }
  for (Beam& beam : candidates_)
    if (beam.ending != kNone) chosen_.push_back(&beam);
  score_endings(chosen_);
  chosen_.clear();
  for (Beam& beam : candidates_) {
    beam.ending = uint32_t(endings_.size());
    beam.past.score -= settings_.hotword_weight * hotwords_.phrases[beam.past.phrase].advanced;
    chosen_.push_back(&beam);
  }
  endings_.push_back({{}, 0, &kEnd, &kEnd + 1, kNone});
  score_endings(chosen_);

  std::stable_sort(chosen_.begin(), chosen_.end(),
                   [](Beam* a, Beam* b) { return a->score() > b->score(); });
  std::vector<Result> results;
  std::set<std::string> texts;
  for (const Beam* beam : chosen_) {
    if (results.size() == most) break;
    Transcript transcript = trail_.transcript(beam->step.previous, true);
    if (texts.insert(transcript.text).second)
      results.push_back(
          {std::move(transcript), beam->score(), beam->acoustic, beam->past.log10_prob});
  }
  return results;
}

}  // namespace fofe::ctc
