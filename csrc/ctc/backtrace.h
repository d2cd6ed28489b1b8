// The labels behind each beam, as a tree of back-pointers. What all beams share is settled: it is
// written out, and leaves the tree.
#pragma once

#include <cmath>

#include "hotwords.h"
#include "rivals.h"

namespace fofe::ctc {

// One label, over the frames that repeat it.
struct Step {
  uint32_t previous = kNone;  // in the backtrace
  uint32_t label = kNone;
  uint32_t start = 0, end = 0;  // frames
  float peak = 0;               // its best log probability
  uint32_t word = kNone;        // of a lexicon, if this label ends it
  bool opens = false, new_word = false, spaced = false;
};

// With U+FFFD for each byte that is part of no character, as byte labels may leave.
std::string valid_utf8(std::string text);

struct Transcript {
  struct Word {
    double confidence() const { return share * std::exp(peaks / labels); }

    size_t offset;  // in the bytes
    uint32_t start, end, labels;
    double peaks;      // summed
    double share = 1;  // see Rivals
  };

  std::string text() const { return valid_utf8(bytes); }
  std::string word_text(size_t index) const;
  std::vector<TimedWord> timed_words(size_t first = 0) const;
  void weigh(const Rivals& rivals, size_t first);

  std::string bytes;
  std::vector<Word> words;
};

class Backtrace {
 public:
  Backtrace(const Dictionary& dictionary, const Hotwords& hotwords)
      : dictionary_(dictionary), hotwords_(hotwords) {}

  uint32_t add(const Step& step) {
    steps_.push_back(step);
    return uint32_t(steps_.size() - 1);
  }
  // The first step of the unit that ends so.
  const Step& opening(const Step& last) const;

  // All that leads up to a step, and the step itself.
  Transcript transcript(uint32_t last, const Rivals& rivals) const;
  // The same text in two parts. The settled one only ever grows.
  std::string_view settled_text() const { return settled_.bytes; }
  std::string unsettled_text(uint32_t last) const;
  // And its words. The unsettled ones are not yet weighed against their rivals.
  const Transcript& settled() const { return settled_; }
  Transcript unsettled(uint32_t last) const;

  const Rivals& rivals() const { return rivals_; }
  // The text that ends at `rival` has lost to the one that ends at `last`.
  void note_rival(uint32_t last, uint32_t rival, double margin);

  // What the model reads for the unit that ends so.
  std::string model_text(const Step& last) const;

  bool is_full() const { return steps_.size() > limit_; }
  // Keeps what leads to these steps, whose indices are rewritten.
  void keep_only(const std::vector<uint32_t*>& tips);

 private:
  void write(const Step& step, Transcript& to) const;
  void write_path(uint32_t last, Transcript& to, uint32_t after = kNone) const;

  const Dictionary& dictionary_;
  const Hotwords& hotwords_;
  std::vector<Step> steps_;  // each after the one that it follows
  Transcript settled_;
  Rivals rivals_;
  size_t limit_ = 0;
};

}  // namespace fofe::ctc
