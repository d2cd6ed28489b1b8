// The part of the search that finishes words and utterances.
#include <set>

#include "search.h"

namespace fofe::ctc {
namespace {

constexpr size_t kLastRivals = 16;  // of the hypotheses at an utterance's end

}  // namespace

// A hotword's entry takes the place of the dictionary's, unless the model knows that very spelling.
void Search::add_endings(const Beam& beam) {
  const Trie::Entries hot = hotwords_.words.entries(beam.hotword_node);
  const Trie::Entries listed = dictionary_.trie.entries(beam.node);
  if (dictionary_.has_lexicon()) {
    for (const Entry& entry : hot) add_ending(beam, &entry, entry.hotword);
    for (const Entry& entry : listed)
      if (std::none_of(hot.begin(), hot.end(),
                       [&](const Entry& e) { return e.word == entry.word; }))
        add_ending(beam, &entry, 0);
  } else if (!hot.empty()) {
    const bool is_known = !listed.empty() && listed.first->spelling_cost == 0;
    add_ending(beam, is_known ? listed.first : hot.first, hot.first->hotword);
  } else if (!beam.hotword_only) {
    add_ending(beam, listed.empty() ? nullptr : listed.first, 0);
  }
}

// With no entry, the word is one that nothing lists.
void Search::add_ending(const Beam& beam, const Entry* entry, uint32_t hotword) {
  const Scorer* model = dictionary_.model;
  Ending ending = {beam.past, 0, nullptr, nullptr, 0};
  Past& past = ending.past;
  const auto take = [&](const std::vector<WordId>& ids) {
    ending.token = ids.data(), ending.end = ending.token + ids.size();
  };
  const auto split = [&](std::string_view word) -> const Tokens& {
    Tokens& tokens = split_words_.emplace_back();
    model->word_tokens(word, past.history->at_sentence_start, tokens);
    take(tokens.ids);
    return tokens;
  };
  double estimate = 0, spelling_cost = 0;
  if (entry) {
    take(entry->tokens);
    if (!entry->model_text.empty() && model && past.history->at_sentence_start)
      split(entry->model_text);
    estimate = entry->unigram + (spelling_cost = entry->spelling_cost);
  } else if (spelling_ && beam.spelling_cost > 0) {
    SpellingModel::Context context = beam.context;
    spelling_cost = beam.spelling_cost + spelling_->cost(context, {&SpellingModel::kEdge, 1});
    if (spelling_->has_omitted_words())
      spelling_cost += spelling_->adjustment(backtrace_.model_text(beam.step));
    ending.token = &kUnknown, ending.end = ending.token + 1;
    estimate = dictionary_.unknown_unigram;
  } else if (model && !spelling_) {
    for (double cost : split(backtrace_.model_text(beam.step)).spelling_costs)
      spelling_cost += cost;
    estimate = -beam.spelling_cost;
  }
  const double unknown =
      spelling_cost > 0 ? double(std::count(ending.token, ending.end, kUnknown)) : 0;
  ending.estimate = weight_ * estimate;
  past.score += ending.estimate - weight_ * (settings_.spelling_weight * spelling_cost +
                                             settings_.unknown_penalty * unknown);
  past.phrase = hotwords_.after(past.phrase, hotword);
  past.score += hotwords_.phrases[past.phrase].earned;

  Step last = beam.step;
  if (dictionary_.has_lexicon()) last.word = entry->word;
  ending.step = backtrace_.add(last);
  const uint64_t word = dictionary_.has_lexicon() ? mix(0, last.word) : beam.hash;
  past.hash = mix(past.hash, word);
  // Each word pushes the older ones further up, until they fall off the end.
  if (const size_t words = settings_.recent_words)
    past.recent = (words > 1 ? past.recent << (63 / words + 1) : 0) ^ word;
  endings_.push_back(ending);
}

// As it was before its unfinished word, but for the acoustic score.
Search::Beam Search::without_word(const Beam& beam) const {
  const Step& opening = backtrace_.opening(beam.step);
  Past past = beam.past;
  past.score -= settings_.word_bonus * opening.new_word;
  past.phrase = 0;
  return between_words(past, opening.previous);
}

// Puts the model's scores in the place of the estimates.
void Search::score_endings(const std::vector<Beam*>& beams) {
  if (!histories_) return;
  requests_.clear();
  for (Beam* beam : beams) {
    const Ending& ending = endings_[beam->ending];
    requests_.push_back({&beam->past.history, ending.token, ending.end, 0});
  }
  histories_->follow(requests_);
  for (size_t i = 0; i < beams.size(); ++i) {
    Past& past = beams[i]->past;
    past.log10_prob += requests_[i].log10_prob;
    past.score += weight_ * requests_[i].log10_prob - endings_[beams[i]->ending].estimate;
  }
}

std::vector<Result> Search::results(size_t most) {
  endings_.clear(), split_words_.clear(), candidates_.clear(), chosen_.clear();
  index_.reset(beams_.size());
  const auto add = [&](const Beam& ended, double acoustic) {
    uint32_t& place = index_[ended.past.hash];
    if (place == kNone) {
      place = uint32_t(candidates_.size());
      candidates_.emplace_back(ended).acoustic = acoustic;
    } else {
      candidates_[place].acoustic = log_add(candidates_[place].acoustic, acoustic);
    }
  };
  for (const Beam& beam : beams_) {
    size_t index = endings_.size();
    if (beam.step.label == kNone)
      add(beam, beam.acoustic);
    else
      add_endings(beam);
    for (; index < endings_.size(); ++index) add(after_ending(index), beam.acoustic);
  }
  // If every beam is inside a word of the lexicon, that word is left out.
  if (candidates_.empty()) add(without_word(leader()), leader().acoustic);
  for (Beam& beam : candidates_)
    if (beam.ending != kNone) chosen_.push_back(&beam);
  score_endings(chosen_);
  chosen_.clear();
  for (Beam& beam : candidates_) {
    beam.ending = uint32_t(endings_.size());
    chosen_.push_back(&beam);
  }
  endings_.push_back({{}, 0, &kEnd, &kEnd + 1, kNone});
  score_endings(chosen_);

  std::stable_sort(chosen_.begin(), chosen_.end(),
                   [](Beam* a, Beam* b) { return a->score() > b->score(); });
  const auto words_of = [&](const Beam* beam) {
    return backtrace_.unsettled(beam->step.previous).timed_words();
  };
  std::vector<std::vector<TimedWord>> last_rivals;
  for (size_t i = 0; weighs_words_ && i < std::min(chosen_.size(), kLastRivals); ++i)
    last_rivals.push_back(words_of(chosen_[i]));
  std::vector<Result> results;
  std::set<std::string> texts;
  for (const Beam* beam : chosen_) {
    if (results.size() == most) break;
    Rivals rivals = backtrace_.rivals();
    const std::vector<TimedWord> words = words_of(beam);
    for (size_t i = 0; i < last_rivals.size(); ++i)
      rivals.note(words, last_rivals[i], beam->score() - chosen_[i]->score());
    Transcript transcript = backtrace_.transcript(beam->step.previous, rivals);
    if (texts.insert(transcript.text()).second)
      results.push_back(
          {std::move(transcript), beam->score(), beam->acoustic, beam->past.log10_prob});
  }
  return results;
}

}  // namespace fofe::ctc
