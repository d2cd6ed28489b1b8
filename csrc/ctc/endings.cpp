// The part of the search that finishes words and utterances.
#include <set>

#include "search.h"

namespace fofe::ctc {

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
  double guess = 0, spelling = 0;
  if (entry) {
    take(entry->tokens);
    if (!entry->model_text.empty() && model && past.history->at_sentence_start)
      split(entry->model_text);
    guess = entry->guess + (spelling = entry->spelling);
  } else if (spelling_ && beam.spelled > 0) {
    SpellingModel::Context context = beam.context;
    spelling = beam.spelled + spelling_->cost(context, {&SpellingModel::kEdge, 1});
    ending.token = &kUnknown, ending.end = ending.token + 1;
    guess = dictionary_.unknown_unigram;
  } else if (model && !spelling_) {
    for (double cost : split(trail_.model_text(beam.step)).spelling_costs) spelling += cost;
    guess = -beam.spelled;
  }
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
