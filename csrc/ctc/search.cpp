// The part of the search that takes each frame and extends the beams.
#include "search.h"

namespace fofe::ctc {
namespace {

constexpr double kSymbolCost = 0.6;  // log10; a rough one, under a subword or character model
constexpr double kLeastRestartPenalty = 11;
constexpr double kNearTheBest = 3;  // natural log
constexpr size_t kLeastLabels = 8;
constexpr size_t kWorkBetweenChecks = 10000;  // beams times labels

// After a label that ends a word, only a word that ends here is in view.
double lookahead_of(const Trie& trie, uint32_t node, unsigned roles) {
  if (node == kNone) return kNever;
  if (!(roles & Label::kEndsWord)) return trie[node].lookahead;
  double best = kNever;
  for (const Entry& entry : trie.entries(node)) best = std::max(best, entry.unigram);
  return best;
}

}  // namespace

Search::Search(const Dictionary& dictionary, const Hotwords& hotwords, const Settings& settings,
               std::optional<std::string_view> context)
    : dictionary_(dictionary),
      hotwords_(hotwords),
      settings_(settings),
      weight_(dictionary.model ? settings.lm_weight * kLn10 : 0),
      spelling_(dictionary.model && !dictionary.has_lexicon() ? dictionary.model->word_spelling()
                                                              : nullptr),
      restart_penalty_(std::max(settings.beam_threshold, kLeastRestartPenalty)),
      backtrace_(dictionary, hotwords),
      log_probs_(dictionary.labels.size(), kNever) {
  Past past;
  if (dictionary.model) past.history = histories_.emplace(*dictionary.model, context).start();
  if (dictionary.has_protected_labels && std::isfinite(settings.label_threshold))
    protection_.emplace();
  beams_.push_back(between_words(past, kNone));
}

void Search::feed(const Emissions& emissions, const CancelCheck& check_cancelled) {
  require(emissions.labels == log_probs_.size(), "the emissions do not fit the labels");
  const double margin = std::max(hotwords_.extremes.margin, -hotwords_.extremes.worst);
  const LabelPruning pruning = {settings_.label_threshold,
                                std::max(settings_.beam_width, kLeastLabels),
                                margin > 0 ? &hotwords_.uses_label : nullptr, margin};
  FrameReader reader(emissions, dictionary_.blank, pruning,
                     dictionary_.model ? dictionary_.model->kernels() : **usable_kernels());
  size_t work = 0;
  for (size_t done = 0; done < emissions.frames;) {
    for (const Frame& frame : reader.next_block()) {
      work += beams_.size() * (1 + size_t(frame.end - frame.first));
      if (work > kWorkBetweenChecks && check_cancelled) check_cancelled(), work = 0;
      if (!frame.is_padding) take_frame(frame);
      ++frame_, ++done;
    }
  }
}

void Search::take_frame(Frame frame) {
  if (protection_) apply_verdict(frame);
  if (frame.end != frame.likely_end) drop_unneeded_labels(frame);
  if (frame.first == frame.end) {
    for (Beam& beam : beams_) beam.acoustic += frame.blank, beam.on_label = 0;
    return;
  }
  double blank = frame.blank, delimiter = kNever;
  for (const LabelScore* label = frame.first; label != frame.likely_end; ++label) {
    const unsigned roles = dictionary_.labels[label->label].roles;
    log_probs_[label->label] = label->log_prob;
    if (roles & Label::kSilent) blank = log_add(blank, label->log_prob);
    if (roles & Label::kDelimiter) delimiter = log_add(label->log_prob, delimiter);
  }
  const double blank_or_delimiter = delimiter == kNever ? blank : log_add(blank, delimiter);
  index_.reset(std::max(candidates_.size(), beams_.size()));
  candidates_.clear(), endings_.clear(), split_words_.clear();
  best_ = kNever;
  for (const Beam& beam : beams_) stay(beam, blank, blank_or_delimiter);
  for (const Beam& beam : beams_) extend(beam, frame);
  if (dictionary_.has_lexicon()) restart_if_stuck(frame);
  for (const LabelScore* label = frame.first; label != frame.likely_end; ++label)
    log_probs_[label->label] = kNever;
  prune();
  free_unused();
}

void Search::apply_verdict(Frame& frame) {
  verdict_ = protection_->judge(dictionary_, frame, frame_);
  if (verdict_.code_start != kNone) {
    const Symbols& symbols = dictionary_.labels[verdict_.sure].caseless;
    const auto has_altered_it = [&](const Beam& beam) {
      return beam.past.overruled > verdict_.code_start &&
             hotwords_.words.after(beam.hotword_node, symbols) == kNone;
    };
    const auto can_go_on = [&](const Beam& beam) {
      return !has_altered_it(beam) && !beam.hotword_only;
    };
    if (std::any_of(beams_.begin(), beams_.end(), can_go_on))
      beams_.erase(std::remove_if(beams_.begin(), beams_.end(), has_altered_it), beams_.end());
  }
  if (!verdict_.is_binding) return;
  const bool has_label = frame.first != frame.likely_end && frame.first->log_prob > frame.blank;
  frame.likely_end = frame.first + has_label;
  if (verdict_.sure != dictionary_.blank) frame.blank = kNever;
}

// Nearly any beam could begin a hotword on nearly any frame, so only the best ones try.
bool Search::may_begin_unlikely(const Beam& beam) const {
  return hotwords_.opening.best > 0 && may_begin_word(beam) &&
         beam.score() >= leader().score() - kNearTheBest;
}

// How far below the frame's cutoff a label may be, for some hotword's sake.
double Search::affordable(const Beam& beam) const {
  const Prospect& own = beam.prospect;
  const double margin = own.best > 0 || own.worst < 0 ? std::max(own.margin, -own.worst) : kNever;
  return may_begin_unlikely(beam) ? std::max<double>(margin, hotwords_.opening.margin) : margin;
}

// Of the labels that are there for hotwords, those that no beam could afford now.
void Search::drop_unneeded_labels(Frame& frame) const {
  double margin = kNever;
  for (const Beam& beam : beams_) margin = std::max(margin, affordable(beam));
  while (frame.end != frame.likely_end && frame.cutoff - frame.end[-1].log_prob > margin)
    --frame.end;
}

void Search::stay(const Beam& from, double blank, double blank_or_delimiter) {
  const uint32_t label = from.step.label;
  const bool repeats = label != kNone && from.on_label > 0 && log_probs_[label] != kNever;
  const double silence = label == kNone ? blank_or_delimiter : blank;
  if (!repeats && silence == kNever) return;
  Beam& beam = candidates_.emplace_back(from);
  if (repeats) {
    const double repeat = std::log(beam.on_label) + log_probs_[label],
                 both = log_add(blank, repeat);
    beam.acoustic += both;
    beam.on_label = std::exp(repeat - both);
    if (repeat > blank) beam.step.end = frame_ + 1;
    beam.step.peak = std::max(beam.step.peak, float(log_probs_[label]));
  } else {
    beam.acoustic += silence;
    beam.on_label = 0;
  }
  if (const uint32_t sure = verdict_.sure; sure != kNone && sure != dictionary_.blank) {
    const bool agrees = label == kNone ? bool(dictionary_.labels[sure].roles & Label::kDelimiter)
                                       : repeats && label == sure;
    if (!agrees) beam.past.overruled = frame_ + 1;
  }
  index_[key(beam.past.hash, beam)] = uint32_t(candidates_.size() - 1);
  best_ = std::max(best_, beam.worst_case());
}

Search::Beam Search::between_words(const Past& past, uint32_t step) const {
  Beam beam;
  beam.past = past;
  beam.step.previous = step;
  beam.step.opens = beam.step.new_word = beam.step.spaced = true;
  beam.node = dictionary_.trie.root(), beam.hotword_node = hotwords_.words.root();
  if (past.phrase) {
    beam.continuation_node = hotwords_.continuation_root(past.phrase);
    beam.prospect = hotwords_.prospect(kNone, beam.continuation_node);
  }
  return beam;
}

Search::Beam Search::after_ending(size_t ending) const {
  Beam beam = between_words(endings_[ending].past, endings_[ending].step);
  beam.ending = uint32_t(ending);
  return beam;
}

void Search::extend(const Beam& beam, const Frame& frame) {
  const Prospect& own = beam.prospect;
  const bool between = beam.step.label == kNone;
  // Within a word no label can bring more than its reward. One that begins a word may bring that
  // word's bonus and reward too.
  const double reach = beam.score() + std::max(own.best, own.partial) + settings_.beam_threshold;
  const double opening_gain =
      may_begin_word(beam) ? std::max(settings_.word_bonus, 0.0) + hotwords_.opening.best : 0;
  if (reach + opening_gain + frame.first->log_prob < best_) return;
  const double limit = frame.end == frame.likely_end ? kNever : affordable(beam);
  const unsigned last = between ? 0 : dictionary_.labels[beam.step.label].roles;
  const unsigned forced = last & Label::kEndsWord ? Label::kWordStart : 0;
  const size_t first_ending = endings_.size();
  bool ended = false;
  uint32_t step = kNone;
  for (const LabelScore* label = frame.first;
       label != frame.end && reach + opening_gain + label->log_prob >= best_; ++label) {
    Extension extension = {*label, beam.acoustic + label->log_prob, kNever};
    if (label >= frame.likely_end) {
      const double shortfall = frame.cutoff - label->log_prob;
      if (shortfall > limit) break;
      // Any label may lead away from a penalty.
      if (own.worst == 0 || shortfall > -own.worst || beam.hotword_only)
        extension.shortfall = shortfall;
    }
    const Label& about = dictionary_.labels[label->label];
    const unsigned roles = about.roles | forced;
    if (roles & Label::kSilent || (between && roles & Label::kDelimiter)) continue;
    if (label->label == beam.step.label) {  // a second one needs a blank between
      if (beam.on_label >= 1) continue;
      extension.acoustic += std::log1p(-beam.on_label);
    }
    if (between) {
      add_label(beam, beam.step, dictionary_.first_nodes[label->label], extension);
      continue;
    }
    const bool may_open = roles & Label::kMayOpen || last & Label::kMayClose;
    if (!(roles & Label::kMustOpen) && reach + label->log_prob >= best_) {
      const uint32_t node = dictionary_.trie.after(beam.node, about.symbols);
      const bool is_free = extension.shortfall == kNever;
      if ((is_free && (node != kNone || !(may_open || dictionary_.has_lexicon()))) ||
          hotwords_.words.after(beam.hotword_node, about.caseless) != kNone) {
        if (step == kNone) step = backtrace_.add(beam.step);
        add_label(beam, {step}, node, extension);
      }
    }
    if (!may_open || (ended && first_ending == endings_.size())) continue;
    if (extension.shortfall != kNever) {  // it must finish a hotword, or begin one
      if (!verdict_.is_binding && !hotwords_.words.entries(beam.hotword_node).empty() &&
          own.best > 0 && extension.shortfall <= own.margin)
        extension.shortfall = kNever;
      else if (roles & Label::kDelimiter || !may_begin_unlikely(beam) ||
               hotwords_.words.after(hotwords_.words.root(), about.caseless) == kNone)
        continue;
    }
    if (!std::exchange(ended, true)) add_endings(beam);
    for (size_t index = first_ending; index < endings_.size(); ++index) {
      if (roles & Label::kDelimiter) {
        add_delimiter(after_ending(index), extension);
      } else if (!is_hopeless(endings_[index], extension)) {
        Beam next = after_ending(index);
        next.step.new_word = (roles | (last & Label::kMayClose ? last : 0)) & Label::kNewWord;
        next.step.spaced = roles & Label::kSpaced;
        add_label(next, next.step, dictionary_.first_nodes[label->label], extension);
      }
    }
  }
}

// A quick test of whether the next word, begun with this label, would surely fall short.
bool Search::is_hopeless(const Ending& ending, const Extension& extension) const {
  if (hotwords_.words.root() != kNone || verdict_.sure == extension.label.label) return false;
  double lookahead =
      lookahead_of(dictionary_.trie, dictionary_.first_nodes[extension.label.label], 0);
  if (!dictionary_.has_lexicon()) lookahead = std::max(lookahead, unknown_lookahead(0));
  return lookahead == kNever || extension.acoustic + ending.past.score + weight_ * lookahead +
                                        std::max(settings_.word_bonus, 0.0) <
                                    best_ - settings_.beam_threshold;
}

void Search::add_delimiter(Beam between, const Extension& extension) {
  between.acoustic = extension.acoustic;
  between.prospect.partial += extension.allowance;
  if (verdict_.sure != kNone && verdict_.sure != extension.label.label)
    between.past.overruled = frame_ + 1;
  offer(between);
}

double Search::unknown_lookahead(double spelling_cost) const {
  if (!spelling_) return -spelling_cost;
  return dictionary_.unknown_unigram - settings_.spelling_weight * spelling_cost -
         settings_.unknown_penalty;
}

// `step` is the new one, so far as it is known, and `node` is the dictionary's after it. Most
// extensions fall short, so a beam is made last.
void Search::add_label(const Beam& from, const Step& step, uint32_t node,
                       const Extension& extension) {
  const Label& about = dictionary_.labels[extension.label.label];
  uint32_t hotword_node = kNone, continuation_node = kNone;
  double listed = kNever;
  Prospect prospect;
  if (from.hotword_node != kNone) {
    hotword_node = hotwords_.words.after(from.hotword_node, about.caseless);
    listed = lookahead_of(hotwords_.words, hotword_node, about.roles);
    if (listed != kNever) {
      continuation_node = hotwords_.continuations.after(from.continuation_node, about.caseless);
      prospect = hotwords_.prospect(hotword_node, continuation_node);
    }
  }
  const bool needs_reward = extension.shortfall != kNever || from.hotword_only;
  if (needs_reward && (prospect.best <= 0 || extension.shortfall > prospect.margin)) return;
  prospect.partial += extension.allowance;

  listed = std::max(listed, lookahead_of(dictionary_.trie, node, about.roles));
  const double past_score = from.past.score + (step.new_word ? settings_.word_bonus : 0);
  const bool is_faithful =
      verdict_.sure == extension.label.label && from.past.overruled <= protection_->word_start();
  double room =
      extension.acoustic + past_score + prospect.allowance() - (best_ - settings_.beam_threshold);
  double lookahead = listed, spelling_cost = from.spelling_cost;
  SpellingModel::Context context = from.context;
  if (!dictionary_.has_lexicon()) {
    // Spelling takes time, and can only lower the score.
    if (room + weight_ * std::max(listed, unknown_lookahead(spelling_cost)) < 0 && !is_faithful)
      return;
    spelling_cost += spelling_ ? about.spelling_cost + spelling_->cost(context, about.model_text)
                               : kSymbolCost * about.symbols.size();
    lookahead = std::max(listed, unknown_lookahead(spelling_cost));
    if (is_faithful && listed <= unknown_lookahead(spelling_cost)) {
      room -= prospect.allowance();
      prospect.partial += float(weight_ * settings_.spelling_weight * spelling_cost);
      room += prospect.allowance();
    }
  }
  if (lookahead == kNever || room + weight_ * lookahead < 0) return;

  Beam beam = from;
  beam.acoustic = extension.acoustic, beam.on_label = 1, beam.past.score = past_score;
  beam.lookahead = weight_ * lookahead, beam.spelling_cost = spelling_cost, beam.context = context;
  beam.node = node, beam.hotword_node = hotword_node, beam.continuation_node = continuation_node;
  beam.prospect = prospect;
  beam.hotword_only |= extension.shortfall != kNever && verdict_.is_binding;
  beam.step = step, beam.step.label = extension.label.label;
  beam.step.start = frame_, beam.step.end = frame_ + 1;
  beam.step.peak = float(extension.label.log_prob);
  if (verdict_.sure != kNone && verdict_.sure != beam.step.label) beam.past.overruled = frame_ + 1;
  if (step.opens) beam.hash = mix(step.spaced, step.new_word);
  if (beam.hotword_only) beam.hash = mix(beam.hash, kNone);
  for (char32_t symbol : about.symbols) beam.hash = mix(beam.hash, symbol);
  offer(beam);
}

const Search::Beam& Search::leader() const {
  return *std::find_if(beams_.begin(), beams_.end(),
                       [](const Beam& beam) { return !beam.hotword_only; });
}

void Search::restart_if_stuck(const Frame& frame) {
  const Beam& beam = leader();
  if (frame.first == frame.likely_end || frame.first->log_prob < kLogSure ||
      beam.step.label == kNone || std::isinf(restart_penalty_))
    return;
  const LabelScore label = *frame.first;
  const Label& about = dictionary_.labels[label.label];
  const auto leads_to_a_word = [&](const Beam& from) {
    return lookahead_of(dictionary_.trie, dictionary_.trie.after(from.node, about.symbols),
                        about.roles) != kNever ||
           lookahead_of(hotwords_.words, hotwords_.words.after(from.hotword_node, about.caseless),
                        about.roles) != kNever;
  };
  const bool after_end = dictionary_.labels[beam.step.label].roles & Label::kEndsWord;
  const unsigned roles = about.roles | (after_end ? Label::kWordStart : 0);
  const auto has_taken_it = [&](const Beam& other) {
    return roles & Label::kDelimiter ? other.step.label == kNone
                                     : other.step.label == label.label && other.on_label > 0;
  };
  if (!(roles & (Label::kMayOpen | Label::kEndsWord)) || roles & Label::kSilent ||
      std::any_of(candidates_.begin(), candidates_.end(), has_taken_it))
    return;

  const size_t first_ending = endings_.size();
  if (roles & Label::kMayOpen) add_endings(beam);
  const bool is_whole = endings_.size() > first_ending;
  Beam next = is_whole ? after_ending(first_ending) : without_word(beam);
  const bool opens =
      roles & Label::kMayOpen && !(roles & Label::kDelimiter) && leads_to_a_word(next);
  next.past.score -= restart_penalty_;
  next.past.hash = mix(next.past.hash, mix(kNone, frame_));
  const Extension extension = {label, beam.acoustic + label.log_prob, kNever,
                               float(restart_penalty_)};
  if (!opens) return add_delimiter(next, extension);
  next.step.spaced = roles & Label::kSpaced;
  add_label(next, next.step, dictionary_.first_nodes[label.label], extension);
}

// A word is final once every beam has it, in the same frames, and has begun another.
std::pair<std::vector<TimedWord>, size_t> Search::words_so_far(size_t first) {
  settle();
  const auto unsettled = [&](const Beam& beam) {
    const Step& step = beam.step;
    return backtrace_.unsettled(step.label == kNone ? step.previous : backtrace_.add(step));
  };
  Transcript best = unsettled(leader());
  const std::vector<TimedWord> ours = best.timed_words();
  size_t shared = ours.size();
  for (const Beam& beam : beams_) {
    const std::vector<TimedWord> theirs = unsettled(beam).timed_words();
    const auto end = ours.begin() + std::min(shared, theirs.size() - !theirs.empty());
    shared = size_t(std::mismatch(ours.begin(), end, theirs.begin()).first - ours.begin());
  }
  best.weigh(backtrace_.rivals(), 0);
  const size_t settled = backtrace_.settled().words.size();
  require(first <= settled + shared, "fewer words are final");
  std::vector<TimedWord> words = backtrace_.settled().timed_words(first);
  for (TimedWord& word : best.timed_words(first - std::min(first, settled)))
    words.push_back(std::move(word));
  return {std::move(words), settled + shared - first};
}

std::pair<std::string, std::string> Search::take_text() {
  const Step& step = leader().step;
  const std::string_view settled = backtrace_.settled_text();
  std::pair<std::string, std::string> parts = {
      valid_utf8(std::string(settled.substr(std::exchange(taken_, settled.size())))),
      valid_utf8(
          backtrace_.unsettled_text(step.label == kNone ? step.previous : backtrace_.add(step)))};
  std::string& rest = parts.second;
  if (!rest.empty() && rest.back() == ' ') rest.pop_back();  // a lexicon's word is not yet known
  free_unused();
  return parts;
}

}  // namespace fofe::ctc
