// The labels behind each beam, as a tree. What all beams share is written out, and leaves the tree.
#pragma once

#include "dictionary.h"

namespace fofe::ctc {

constexpr uint32_t kNone = ~0u;

// One label, over the frames that repeat it.
struct Step {
  uint32_t previous = kNone;  // in the trail
  uint32_t label = kNone;
  uint32_t start = 0, end = 0;  // frames
  float peak = 0;               // its best log probability
  uint32_t word = kNone;        // of a lexicon, if this label ends it
  bool opens = false, separate = false, spaced = false;
};

struct Transcript {
  struct Word {
    double confidence() const { return std::exp(peaks / labels); }

    size_t offset;  // in the text
    uint32_t start, end, labels;
    double peaks;  // summed
  };

  std::string word_text(size_t index) const;

  std::string text;
  std::vector<Word> words;
};

class Trail {
 public:
  Trail(const Dictionary& dictionary, const Hotwords& hotwords)
      : dictionary_(dictionary), hotwords_(hotwords) {}

  uint32_t add(const Step& step) {
    steps_.push_back(step);
    return uint32_t(steps_.size() - 1);
  }
  const Step& operator[](uint32_t index) const { return steps_[index]; }

  // All that leads up to a step, and the step itself.
  Transcript transcript(uint32_t last, bool with_words) const;
  // What the model reads for the word that ends so.
  std::string model_text(const Step& last) const;

  bool crowded() const { return steps_.size() > limit_; }
  // Keeps what leads to these steps, whose indices are rewritten.
  void keep_only(const std::vector<uint32_t*>& tips);

 private:
  void write(const Step& step, Transcript& to) const;

  const Dictionary& dictionary_;
  const Hotwords& hotwords_;
  std::vector<Step> steps_;  // each after the one that it follows
  Transcript agreed_;
  size_t limit_ = 0;
};

}  // namespace fofe::ctc
