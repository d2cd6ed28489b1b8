#include "histories.h"

namespace fofe::ctc {
namespace {
constexpr size_t kLeastLimit = 256;
}  // namespace

Histories::Histories(const Scorer& scorer, std::optional<std::string_view> context)
    : scorer_(scorer), limit_(kLeastLimit) {
  start_ = &all_[0];
  start_->state = new_state();
  if (context)
    scorer.load_state(*context, start_->state);
  else
    std::memcpy(start_->state, scorer.start_state(), scorer.state_bytes());
  start_->at_sentence_start = !context || scorer.at_sentence_start(start_->state);
}

uint8_t* Histories::new_state() {
  if (free_states_.empty()) return states_.emplace_back(scorer_.state_bytes()).data();
  uint8_t* state = free_states_.back();
  free_states_.pop_back();
  return state;
}

void Histories::follow(std::vector<Request>& requests) {
  const auto unfinished = [](const Request& request) { return request.token != request.end; };
  while (std::any_of(requests.begin(), requests.end(), unfinished)) {
    unscored_.clear(), unfed_.clear();
    for (Request& request : requests) {
      if (!unfinished(request)) continue;
      History* parent = *request.history;
      const uint64_t hash = mix(parent->hash, *request.token);
      const auto [place, is_new] =
          all_.try_emplace(hash, History{hash, parent->hash, parent, *request.token});
      *request.history = &place->second;
      if (!is_new) continue;
      place->second.at_sentence_start = *request.token == kEnd;
      unscored_.push_back(&place->second);
      if (!parent->state && !std::exchange(parent->wanted, true)) unfed_.push_back(parent);
    }

    from_.clear(), to_.clear(), tokens_.clear();
    for (History* history : unfed_) {
      from_.push_back(std::exchange(history->parent, nullptr)->state);
      to_.push_back(history->state = new_state());
      tokens_.push_back(history->token);
    }
    if (!unfed_.empty()) scorer_.advance(from_.data(), tokens_.data(), tokens_.size(), to_.data());

    // Words of one class then follow each other, and find its weights in the cache.
    std::sort(unscored_.begin(), unscored_.end(),
              [](History* a, History* b) { return a->token < b->token; });
    from_.clear(), tokens_.clear();
    for (History* history : unscored_)
      from_.push_back(history->parent->state), tokens_.push_back(history->token);
    scores_.resize(tokens_.size());
    scorer_.score(from_.data(), tokens_.data(), tokens_.size(), scores_.data());
    for (size_t i = 0; i < scores_.size(); ++i) unscored_[i]->log10_prob = scores_[i];

    for (Request& request : requests)
      if (unfinished(request))
        request.log10_prob += (*request.history)->log10_prob, ++request.token;
  }
}

void Histories::forget_the_rest() {
  keep(start_);
  std::vector<History*> more;
  for (auto& [hash, history] : all_) {
    const auto parent = all_.find(history.parent_hash);
    if (history.in_use && history.parent) more.push_back(history.parent);
    if (parent != all_.end() && parent->second.in_use) more.push_back(&history);
  }
  for (History* history : more) keep(history);
  for (auto place = all_.begin(); place != all_.end();) {
    History& history = place->second;
    if (std::exchange(history.in_use, false)) {
      ++place;
      continue;
    }
    if (history.state) free_states_.push_back(history.state);
    place = all_.erase(place);
  }
  limit_ = std::max(2 * all_.size(), kLeastLimit);
}

}  // namespace fofe::ctc
