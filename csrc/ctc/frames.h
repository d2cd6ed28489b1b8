// A recogniser's emissions, cut down to each frame's likely labels. The reference implementation is
// fofe/ctc/search/frames.py.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "../buffer.h"
#include "../kernels/kernels.h"

namespace fofe::ctc {

// Rows of logits, log probabilities, probabilities or padding; each row shows by itself which.
struct Emissions {
  const uint8_t* items;
  size_t item_bytes;  // of a float: 2, 4 or 8
  size_t frames, labels;
};

struct LabelScore {
  uint32_t label;
  double log_prob;
};

// Its labels, less the blank, run from the likeliest down. Those after the likely ones are there
// for hotwords alone.
struct Frame {
  bool is_padding;
  double blank;   // its natural log probability, however low
  double cutoff;  // the log probability below which a label is unlikely
  const LabelScore *first, *likely_end, *end;
};

struct LabelPruning {
  double threshold;  // below the frame's best label
  size_t most;       // likely labels
  // These labels are kept for hotwords, down to `margin` below the cutoff. Null if there are none.
  const std::vector<bool>* wanted;
  double margin;
};

class FrameReader {
 public:
  FrameReader(const Emissions& emissions, uint32_t blank, const LabelPruning& pruning,
              const Kernels& kernels);

  // The next frames, which last until the next call; none at the end. If any value of the emissions
  // is no number, the first call throws.
  const std::vector<Frame>& next_block();

 private:
  FrameRange read_row(size_t frame);
  void add_frame(const FrameRange& range);

  const Emissions emissions_;
  const uint32_t blank_;
  const LabelPruning pruning_;
  const Kernels& kernels_;
  size_t next_ = 0;
  size_t first_real_ = SIZE_MAX,
         infinite_ = SIZE_MAX;  // the latter: a row of -inf after the former
  Buffer<float> row_;
  std::vector<float> tops_;  // of each kFrameBlock labels
  std::vector<Frame> frames_;
  std::vector<LabelScore> scores_;
  std::vector<std::pair<size_t, size_t>> counts_;  // for each frame: likely labels, and all
};

}  // namespace fofe::ctc
