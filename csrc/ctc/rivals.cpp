#include "rivals.h"

#include <algorithm>
#include <cmath>

namespace fofe::ctc {
namespace {

constexpr double kMarginScale = 1.5;

}  // namespace

void Rivals::note(const std::vector<TimedWord>& words, const std::vector<TimedWord>& rival,
                  double margin) {
  auto first = rival.begin();
  for (const TimedWord& word : words) {
    while (first != rival.end() && first->end <= word.start) ++first;
    bool is_shared = false;
    for (auto other = first; other != rival.end() && other->start < word.end; ++other)
      is_shared |= other->text == word.text;
    if (is_shared) continue;
    double& least = margins_.try_emplace({word.start, word.text}, margin).first->second;
    least = std::min(least, margin);
  }
}

double Rivals::share(uint32_t start, const std::string& text) const {
  const auto found = margins_.find({start, text});
  return found == margins_.end() ? 1 : 0.5 + 0.5 * std::tanh(found->second / kMarginScale / 2);
}

void Rivals::forget_before(uint32_t frame) {
  margins_.erase(margins_.begin(), margins_.lower_bound({frame, {}}));
}

}  // namespace fofe::ctc
