#include "trail.h"

namespace fofe::ctc {
namespace {
constexpr size_t kLeastSteps = 4096;
}  // namespace

std::string Transcript::word_text(size_t index) const {
  const size_t start = words[index].offset;
  size_t end = index + 1 < words.size() ? words[index + 1].offset : text.size();
  end -= end > start && text[end - 1] == ' ';
  return text.substr(start, end - start);
}

void Trail::write(const Step& step, Transcript& to) const {
  if (step.spaced && !to.text.empty()) to.text += ' ';
  if (step.separate || to.words.empty()) to.words.push_back({to.text.size(), step.start, 0, 0, 0});
  Transcript::Word& word = to.words.back();
  word.end = step.end, word.peaks += step.peak, ++word.labels;
  const std::vector<std::string>& texts = dictionary_.texts;
  if (!dictionary_.closed())
    to.text += dictionary_.labels[step.label].text;
  else if (step.word != kNone)
    to.text +=
        step.word < texts.size() ? texts[step.word] : hotwords_.texts[step.word - texts.size()];
}

Transcript Trail::transcript(uint32_t last, bool with_words) const {
  std::vector<uint32_t> path;
  for (; last != kNone; last = steps_[last].previous) path.push_back(last);
  Transcript made = with_words ? agreed_ : Transcript{agreed_.text, {}};
  for (auto index = path.rbegin(); index != path.rend(); ++index) write(steps_[*index], made);
  return made;
}

std::string Trail::model_text(const Step& last) const {
  std::vector<uint32_t> labels = {last.label};
  for (const Step* step = &last; !step->opens;)
    labels.push_back((step = &steps_[step->previous])->label);
  std::string text;
  for (auto label = labels.rbegin(); label != labels.rend(); ++label)
    text += dictionary_.labels[*label].model_text;
  return text;
}

void Trail::keep_only(const std::vector<uint32_t*>& tips) {
  std::vector<uint32_t> through(steps_.size());  // how many tips each step leads to
  for (const uint32_t* tip : tips)
    if (*tip != kNone) ++through[*tip];
  size_t agreed = 0;  // the shared steps before this one are written out; a word stays whole
  for (size_t index = steps_.size(); index--;) {
    const Step& step = steps_[index];
    if (step.previous != kNone) through[step.previous] += through[index];
    if (!agreed && through[index] == tips.size() && step.opens) agreed = index;
  }
  std::vector<uint32_t> moved(steps_.size(), kNone);
  uint32_t kept = 0;
  for (size_t index = 0; index < moved.size(); ++index) {
    if (!through[index]) continue;
    Step step = steps_[index];
    if (index < agreed) {
      write(step, agreed_);
      continue;
    }
    if (step.previous != kNone) step.previous = moved[step.previous];
    steps_[moved[index] = kept++] = step;
  }
  steps_.resize(kept);
  for (uint32_t* tip : tips)
    if (*tip != kNone) *tip = moved[*tip];
  limit_ = std::max<size_t>(2 * kept, kLeastSteps);
}

}  // namespace fofe::ctc
