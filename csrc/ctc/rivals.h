// By how much each word has beaten the hypotheses that lack it. The reference implementation,
// fofe/ctc/search/rivals.py, explains it.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace fofe::ctc {

struct TimedWord {
  bool operator==(const TimedWord& other) const {
    return start == other.start && end == other.end && confidence == other.confidence &&
           text == other.text;
  }

  std::string text;
  uint32_t start, end;  // frames
  double confidence;
};

class Rivals {
 public:
  // `rival` scores `margin` less than `words`. Both may leave out a beginning that they share.
  void note(const std::vector<TimedWord>& words, const std::vector<TimedWord>& rival,
            double margin);
  // The factor on a word's confidence.
  double share(uint32_t start, const std::string& text) const;
  void forget_before(uint32_t frame);

 private:
  std::map<std::pair<uint32_t, std::string>, double> margins_;  // by first frame and text
};

}  // namespace fofe::ctc
