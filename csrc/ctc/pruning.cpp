// The part of the search that merges a frame's candidates and chooses among them.
#include "search.h"

namespace fofe::ctc {
namespace {

void keep_lowest(std::vector<std::pair<double, uint32_t>>& costs, size_t most) {
  if (costs.size() > most) std::nth_element(costs.begin(), costs.begin() + most, costs.end());
}

}  // namespace

void Search::offer(const Beam& beam) {
  if (beam.best_case() < best_ - settings_.beam_threshold) return;
  uint32_t& place = index_[key(beam.past.hash, beam)];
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
    same.past.overruled = std::min(same.past.overruled, beam.past.overruled);
  }
  best_ = std::max(best_, candidates_[place].worst_case());
}

// Fills `ranks_` with the best by their worst cases, and then as many again with prospects.
void Search::choose_survivors() {
  const double least = best_ - settings_.beam_threshold;
  const size_t width = settings_.beam_width;
  ranks_.clear(), reserves_.clear();
  const auto reserve = [&](uint32_t index) {
    const Beam& beam = candidates_[index];
    if ((beam.prospect.allowance() > 0 || beam.prospect.worst < 0) && beam.best_case() >= least)
      reserves_.emplace_back(-beam.score() - beam.prospect.partial, index);
  };
  for (uint32_t index = 0; index < candidates_.size(); ++index) {
    if (const double worst = candidates_[index].worst_case(); worst >= least && worst != kNever)
      ranks_.emplace_back(-worst, index);
    else
      reserve(index);
  }
  keep_lowest(ranks_, width);
  for (; ranks_.size() > width; ranks_.pop_back()) reserve(ranks_.back().second);
  keep_lowest(reserves_, width);
  ranks_.insert(ranks_.end(), reserves_.begin(),
                reserves_.begin() + std::min(width, reserves_.size()));
}

void Search::prune() {
  choose_survivors();
  chosen_.clear();
  for (const auto& [cost, index] : ranks_)
    if (candidates_[index].ending != kNone) chosen_.push_back(&candidates_[index]);
  if (!chosen_.empty()) score_endings(chosen_);
  double best = kNever;
  for (auto& [cost, index] : ranks_) {
    cost = -candidates_[index].score();
    best = std::max(best, candidates_[index].worst_case());
  }
  std::sort(ranks_.begin(), ranks_.end());

  beams_.clear();
  index_.reset(ranks_.size());
  for (const auto& [cost, index] : ranks_) {
    Beam& beam = candidates_[index];
    if (beam.best_case() < best - settings_.beam_threshold) continue;
    if (settings_.recent_words) {
      uint32_t& better = index_[key(mix(beam.past.recent, beam.past.phrase), beam)];
      if (better != kNone) {
        const Beam& winner = candidates_[better];
        if (weighs_words_)
          backtrace_.note_rival(winner.step.previous, beam.step.previous,
                                winner.score() - beam.score());
        continue;
      }
      better = index;
    }
    beam.ending = kNone;
    beams_.push_back(beam);
  }
}

void Search::settle() {
  std::vector<uint32_t*> tips;
  for (Beam& beam : beams_) tips.push_back(&beam.step.previous);
  backtrace_.keep_only(tips);
}

void Search::free_unused() {
  if (backtrace_.is_full()) settle();
  if (histories_ && histories_->is_full()) {
    for (const Beam& beam : beams_) histories_->keep(beam.past.history);
    histories_->forget_the_rest();
  }
}

}  // namespace fofe::ctc
