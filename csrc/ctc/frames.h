// A recogniser's emissions, cut down to each frame's likely labels. The twin is
// fofe/ctc/emissions.py.
#pragma once

#include <cstdint>
#include <vector>

#include "../kernels/kernels.h"

namespace fofe::ctc {

// Rows of logits, log probabilities or probabilities; each row shows by itself which it is.
struct Emissions {
  const uint8_t* items;
  size_t item_bytes;  // of a float: 2, 4 or 8
  size_t frames, labels;
};

struct LikelyLabel {
  uint32_t label;
  double log_prob;
};

struct Frames {
  // Keeps, of the labels within `threshold` of a frame's best, the `most` likeliest. Throws if a
  // value is no number.
  Frames(const Emissions& emissions, uint32_t blank, double threshold, size_t most,
         const Kernels& kernels);

  std::vector<double> blanks;       // natural logs, however unlikely
  std::vector<LikelyLabel> labels;  // of each frame in turn, the likeliest first, less the blank
  std::vector<size_t> starts{0};    // in `labels`
};

}  // namespace fofe::ctc
