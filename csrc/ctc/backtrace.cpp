#include "backtrace.h"

#include "../text/utf8.h"

namespace fofe::ctc {
namespace {

constexpr size_t kLeastSteps = 4096;

// A Korean label says which consonant it is, but not whether that begins a syllable or ends one.
// It ends one if it follows a vowel and precedes none.
std::string with_final_jamo(const std::string& text) {
  constexpr char32_t kFirstInitial = 0x1100, kFirstVowel = 0x1161, kLastVowel = 0x1175;
  constexpr std::u32string_view kAsFinal =  // for each initial; three cannot be finals
      U"\u11a8\u11a9\u11ab\u11ae\u1104\u11af\u11b7\u11b8\u1108\u11ba\u11bb\u11bc\u11bd\u110d\u11be"
      U"\u11bf\u11c0\u11c1\u11c2";
  if (text.find("\xe1\x84") == text.npos) return text;
  std::u32string codes(1, 0);
  for (size_t at = 0; at < text.size();) codes += take_utf8(text, at);
  const auto is_vowel = [&](size_t at) {
    return codes[at] >= kFirstVowel && codes[at] <= kLastVowel;
  };
  std::string joined;
  for (size_t at = 1; at < codes.size(); ++at) {
    const size_t initial = codes[at] - kFirstInitial;
    const bool is_final = initial < kAsFinal.size() && is_vowel(at - 1) && !is_vowel(at + 1);
    append_utf8(joined, is_final ? kAsFinal[initial] : codes[at]);
  }
  return joined;
}

}  // namespace

std::string valid_utf8(std::string text) {
  if (is_ascii(text)) return text;
  std::string valid;
  for (size_t at = 0; at < text.size();) append_utf8(valid, take_utf8(text, at));
  return valid;
}

std::string Transcript::word_text(size_t index) const {
  const size_t start = words[index].offset;
  size_t end = index + 1 < words.size() ? words[index + 1].offset : bytes.size();
  end -= end > start && bytes[end - 1] == ' ';
  return valid_utf8(bytes.substr(start, end - start));
}

std::vector<TimedWord> Transcript::timed_words(size_t first) const {
  std::vector<TimedWord> timed;
  for (size_t i = first; i < words.size(); ++i)
    timed.push_back({word_text(i), words[i].start, words[i].end, words[i].confidence()});
  return timed;
}

void Transcript::weigh(const Rivals& rivals, size_t first) {
  for (size_t i = first; i < words.size(); ++i)
    words[i].share = rivals.share(words[i].start, word_text(i));
}

void Backtrace::write(const Step& step, Transcript& to) const {
  if (step.spaced && !to.bytes.empty()) to.bytes += ' ';
  if (step.new_word || to.words.empty()) to.words.push_back({to.bytes.size(), step.start, 0, 0, 0});
  Transcript::Word& word = to.words.back();
  word.end = step.end, word.peaks += step.peak, ++word.labels;
  const std::vector<std::string>& texts = dictionary_.texts;
  if (!dictionary_.has_lexicon())
    to.bytes += dictionary_.labels[step.label].text;
  else if (step.word != kNone)
    to.bytes +=
        step.word < texts.size() ? texts[step.word] : hotwords_.texts[step.word - texts.size()];
}

void Backtrace::write_path(uint32_t last, Transcript& to, uint32_t after) const {
  std::vector<uint32_t> path;
  for (; last != after; last = steps_[last].previous) path.push_back(last);
  for (auto index = path.rbegin(); index != path.rend(); ++index) write(steps_[*index], to);
}

Transcript Backtrace::transcript(uint32_t last, const Rivals& rivals) const {
  Transcript made = settled_;
  write_path(last, made);
  made.weigh(rivals, settled_.words.size());
  return made;
}

Transcript Backtrace::unsettled(uint32_t last) const {
  Transcript made;
  write_path(last, made);
  return made;
}

void Backtrace::note_rival(uint32_t last, uint32_t rival, double margin) {
  uint32_t shared = last, other = rival;
  while (shared != other) {
    uint32_t& later = other == kNone || (shared != kNone && shared > other) ? shared : other;
    later = steps_[later].previous;
  }
  for (bool is_in_word = true; is_in_word && shared != kNone; shared = steps_[shared].previous)
    is_in_word = !steps_[shared].new_word;
  Transcript ours, theirs;
  write_path(last, ours, shared), write_path(rival, theirs, shared);
  rivals_.note(ours.timed_words(), theirs.timed_words(), margin);
}

std::string Backtrace::unsettled_text(uint32_t last) const {
  const size_t before = !settled_.bytes.empty();  // a placeholder, so that a space may follow it
  Transcript made = {std::string(before, '.'), {}};
  write_path(last, made);
  return made.bytes.substr(before);
}

const Step& Backtrace::opening(const Step& last) const {
  const Step* step = &last;
  while (!step->opens) step = &steps_[step->previous];
  return *step;
}

std::string Backtrace::model_text(const Step& last) const {
  std::vector<uint32_t> labels = {last.label};
  for (const Step* step = &last; !step->opens;)
    labels.push_back((step = &steps_[step->previous])->label);
  std::string text;
  for (auto label = labels.rbegin(); label != labels.rend(); ++label)
    text += dictionary_.labels[*label].model_text;
  return is_ascii(text) ? text : with_final_jamo(valid_utf8(text));
}

void Backtrace::keep_only(const std::vector<uint32_t*>& tips) {
  std::vector<uint32_t> through(steps_.size());  // how many tips each step leads to
  for (const uint32_t* tip : tips)
    if (*tip != kNone) ++through[*tip];
  size_t settled = 0;  // the shared steps before this one are written out; words stay whole
  for (size_t index = steps_.size(); index--;) {
    const Step& step = steps_[index];
    if (step.previous != kNone) through[step.previous] += through[index];
    if (!settled && through[index] == tips.size() && step.opens && step.new_word) settled = index;
  }
  std::vector<uint32_t> moved(steps_.size(), kNone);
  const size_t weighed = settled_.words.size();
  uint32_t kept = 0;
  for (size_t index = 0; index < moved.size(); ++index) {
    if (!through[index]) continue;
    Step step = steps_[index];
    if (index < settled) {
      write(step, settled_);
      continue;
    }
    if (step.previous != kNone) step.previous = moved[step.previous];
    steps_[moved[index] = kept++] = step;
  }
  steps_.resize(kept);
  settled_.weigh(rivals_, weighed);
  if (settled) rivals_.forget_before(steps_[0].start);
  for (uint32_t* tip : tips)
    if (*tip != kNone) *tip = moved[*tip];
  limit_ = std::max<size_t>(2 * kept, kLeastSteps);
}

}  // namespace fofe::ctc
