#include "frames.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

#include "../buffer.h"

namespace fofe::ctc {
namespace {

constexpr double kLeast = -1000;  // for a probability of 0, so that some path is always left
constexpr double kSumTolerance = 0.02;

}  // namespace

Frames::Frames(const Emissions& emissions, uint32_t blank, double threshold, size_t most,
               const Kernels& kernels) {
  const size_t n = emissions.labels;
  Buffer<float> row(round_up(n, kFrameBlock));
  std::vector<float> tops(row.size() / kFrameBlock);
  for (size_t frame = 0; frame < emissions.frames; ++frame) {
    const uint8_t* items = emissions.items + frame * n * emissions.item_bytes;
    const FrameRange range = kernels.read_frame(items, emissions.item_bytes, n, row.data());
    if (range.has_nan || !std::isfinite(range.highest))
      throw std::invalid_argument("frame " + std::to_string(frame) + " of the emissions " +
                                  (range.has_nan ? "has a NaN" : "is infinite"));
    const double powers = kernels.sum_frame(row.data(), n, range.highest, tops.data());
    double sum = 0;
    if (range.lowest >= 0 && range.highest <= 1 + kSumTolerance) {
      float parts[kPanel] = {};
      for (size_t at = 0; at < row.size(); at += kPanel)
        for (size_t i = 0; i < kPanel; ++i) parts[i] += std::max(row[at + i], 0.0f);
      sum = std::accumulate(parts, parts + kPanel, 0.0);
    }
    const bool probabilities = std::abs(sum - 1) < kSumTolerance;
    const double normalizer = probabilities ? std::log(sum) : range.highest + std::log(powers);
    const double cutoff =
        probabilities ? range.highest * std::exp(-threshold) : range.highest - threshold;
    const auto log_prob = [&](size_t label) {
      return std::max((probabilities ? std::log(double(row[label])) : row[label]) - normalizer,
                      kLeast);
    };
    blanks.push_back(log_prob(blank));
    const size_t first = labels.size();
    for (size_t block = 0; block < tops.size(); ++block) {
      if (tops[block] < cutoff) continue;
      for (size_t label = block * kFrameBlock; label < std::min(n, (block + 1) * kFrameBlock);
           ++label)
        if (row[label] >= cutoff && label != blank)
          labels.push_back({uint32_t(label), log_prob(label)});
    }
    const size_t end = first + std::min(most, labels.size() - first);
    std::partial_sort(labels.begin() + first, labels.begin() + end, labels.end(),
                      [](const LikelyLabel& a, const LikelyLabel& b) {
                        return a.log_prob != b.log_prob ? a.log_prob > b.log_prob
                                                        : a.label < b.label;
                      });
    labels.resize(end);
    starts.push_back(end);
  }
}

}  // namespace fofe::ctc
