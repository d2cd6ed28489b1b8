// What a search is told. fofe/recognition/weights.py says what each setting means, and
// decoder_defaults.py beside it holds the defaults.
#pragma once

#include <cstddef>
#include <string_view>

namespace fofe::ctc {

struct Settings {
  // By Python's name for it. Throws if there is none such, or the value is out of range.
  void set(std::string_view name, double value);

  double lm_weight = 0, word_bonus = 0, spelling_weight = 0, unknown_penalty = 0;
  double beam_threshold = 0, label_threshold = 0;
  size_t beam_width = 1;
  size_t recent_words = 0;  // beams that agree on so many last words are merged; 0: never
};

}  // namespace fofe::ctc
