#include "search.h"

namespace fofe::ctc {
namespace {

constexpr double kNever = -INFINITY;
constexpr double kSymbolGuess = 0.6;  // log10 cost, under a subword or character model
constexpr size_t kLeastLabels = 8;
constexpr size_t kWorkBetweenChecks = 10000;  // beams times labels

}  // namespace

Search::Search(const Dictionary& dictionary, const Hotwords& hotwords, const Settings& settings,
               std::optional<std::string_view> context)
    : dictionary_(dictionary),
      hotwords_(hotwords),
      settings_(settings),
      weight_(dictionary.model ? settings.lm_weight * kLn10 : 0),
      spelling_(dictionary.model && !dictionary.closed() ? dictionary.model->word_spelling()
                                                         : nullptr),
      trail_(dictionary, hotwords),
      log_probs_(dictionary.labels.size(), kNever) {
  Past past;
  if (dictionary.model) past.history = histories_.emplace(*dictionary.model, context).start();
  beams_.push_back(between_words(past, kNone));
}

void Search::feed(const Emissions& emissions, const CancelCheck& check_cancelled) {
  require(emissions.labels == log_probs_.size(), "the emissions do not fit the labels");
  const Kernels& kernels = dictionary_.model ? dictionary_.model->kernels() : **usable_kernels();
  const Frames frames(emissions, dictionary_.blank, settings_.label_threshold,
                      std::max(settings_.beam_width, kLeastLabels), kernels);
  const LikelyLabel* labels = frames.labels.data();
  size_t work = 0;
  for (size_t at = 0; at < emissions.frames; ++at, ++frame_) {
    work += beams_.size() * (1 + frames.starts[at + 1] - frames.starts[at]);
    if (work > kWorkBetweenChecks && check_cancelled) check_cancelled(), work = 0;
    take_frame(frames.blanks[at], labels + frames.starts[at], labels + frames.starts[at + 1]);
  }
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
  beam.step.opens = beam.step.separate = beam.step.spaced = true;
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
      add_label(beam, beam.step, *label, acoustic);
      continue;
    }
    const bool may_open = roles & Label::kOpens || last & Label::kCloses;
    if (!(roles & Label::kOnlyOpens)) {
      if (!(may_open || dictionary_.closed()) ||
          dictionary_.trie.after(beam.node, about.symbols) != kNone ||
          hotwords_.trie.after(beam.hot_node, about.symbols) != kNone) {
        if (step == kNone) step = trail_.add(beam.step);
        add_label(beam, {step}, *label, acoustic);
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
        add_label(next, next.step, *label, acoustic);
      }
    }
  }
}

double Search::unknown_guess(double spelled) const {
  if (!spelling_) return -spelled;
  return dictionary_.unknown_unigram - settings_.spelling_weight * spelled -
         settings_.unknown_penalty;
}

// `step` is the new one, so far as it is known. Most extensions fall short, so a beam is made last.
void Search::add_label(const Beam& from, const Step& step, const LikelyLabel& label,
                       double acoustic) {
  const Label& about = dictionary_.labels[label.label];
  const uint32_t node = dictionary_.trie.after(from.node, about.symbols);
  const uint32_t hot_node = hotwords_.trie.after(from.hot_node, about.symbols);
  double listed = node == kNone ? kNever : weight_ * dictionary_.trie[node].guess;
  if (hot_node != kNone) {
    const Trie::Node& hot = hotwords_.trie[hot_node];
    const double advance = std::min(settings_.hotword_weight, settings_.beam_threshold / 2);
    listed = std::max(listed, weight_ * hot.guess + advance * hot.completed);
  }
  const double past_score = from.past.score + (step.separate ? settings_.word_bonus : 0);
  const auto falls_short = [&](double ahead) {
    return ahead == kNever || acoustic + past_score + ahead < best_ - settings_.beam_threshold;
  };
  double ahead = listed, spelled = from.spelled;
  SpellingModel::Context context = from.context;
  if (!dictionary_.closed()) {
    // Spelling takes time, and can only lower the score.
    if (falls_short(std::max(listed, weight_ * unknown_guess(spelled)))) return;
    spelled += spelling_ ? spelling_->cost(context, about.model_text)
                         : kSymbolGuess * about.symbols.size();
    ahead = std::max(listed, weight_ * unknown_guess(spelled));
  }
  if (falls_short(ahead)) return;

  Beam beam = from;
  beam.acoustic = acoustic, beam.on_label = 1, beam.past.score = past_score, beam.ahead = ahead;
  beam.node = node, beam.hot_node = hot_node, beam.spelled = spelled, beam.context = context;
  beam.step = step, beam.step.label = label.label;
  beam.step.start = frame_, beam.step.end = frame_ + 1, beam.step.peak = float(label.log_prob);
  if (step.opens) beam.hash = mix(step.spaced, step.separate);
  for (char32_t symbol : about.symbols) beam.hash = mix(beam.hash, symbol);
  offer(beam);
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

}  // namespace fofe::ctc
