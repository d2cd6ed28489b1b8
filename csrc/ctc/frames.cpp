#include "frames.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

namespace fofe::ctc {
namespace {

constexpr double kLeast = -1000;  // for a probability of 0, so that some path is always left
constexpr double kLargestSum = 1.25;
constexpr size_t kBlockFrames = 2048, kMostForHotwords = 512;

[[noreturn]] void refuse(size_t frame, const char* cause) {
  throw std::invalid_argument("frame " + std::to_string(frame) + " of the emissions " + cause);
}

}  // namespace

FrameReader::FrameReader(const Emissions& emissions, uint32_t blank, const LabelPruning& pruning,
                         const Kernels& kernels)
    : emissions_(emissions),
      blank_(blank),
      pruning_(pruning),
      kernels_(kernels),
      row_(round_up(emissions.labels, kFrameBlock)),
      tops_(row_.size() / kFrameBlock) {}

FrameRange FrameReader::read_row(size_t frame) {
  const size_t labels = emissions_.labels, bytes = emissions_.item_bytes;
  const FrameRange range =
      kernels_.read_frame(emissions_.items + frame * labels * bytes, bytes, labels, row_.data());
  if (range.has_nan) refuse(frame, "has a NaN");
  if (range.highest == INFINITY) refuse(frame, "is infinite");
  if (range.lowest < range.highest) {
    if (infinite_ < frame) refuse(infinite_, "is infinite");
    first_real_ = std::min(first_real_, frame);
  } else if (std::isinf(range.highest) && first_real_ < frame) {
    infinite_ = std::min(infinite_, frame);
  }
  return range;
}

void FrameReader::add_frame(const FrameRange& range) {
  if (range.lowest == range.highest) {
    frames_.push_back({true, 0, 0, nullptr, nullptr, nullptr}), counts_.emplace_back(0, 0);
    return;
  }
  const size_t labels = emissions_.labels;
  const double powers = kernels_.sum_frame(row_.data(), labels, range.highest, tops_.data());
  double sum = INFINITY;
  if (range.lowest >= 0 && range.highest < kLargestSum) {
    float parts[kPanel] = {};
    for (size_t at = 0; at < row_.size(); at += kPanel)
      for (size_t i = 0; i < kPanel; ++i) parts[i] += std::max(row_[at + i], 0.0f);
    sum = std::accumulate(parts, parts + kPanel, 0.0);
  }
  const bool probabilities = sum < kLargestSum;
  const double normalizer = probabilities ? std::log(sum) : range.highest + std::log(powers);
  const auto log_prob = [&](double value) {
    return std::max((probabilities ? std::log(value) : value) - normalizer, kLeast);
  };
  const auto below_best = [&](double nats) {
    return probabilities ? range.highest * std::exp(-nats) : range.highest - nats;
  };
  const double cutoff = below_best(pruning_.threshold);
  const double lowest = pruning_.wanted ? below_best(pruning_.threshold + pruning_.margin) : cutoff;

  const size_t first = scores_.size();
  size_t likely = 0;
  for (size_t block = 0; block < tops_.size(); ++block) {
    if (tops_[block] < lowest) continue;
    const size_t end = std::min(labels, (block + 1) * kFrameBlock);
    for (size_t label = block * kFrameBlock; label < end; ++label) {
      const float value = row_[label];
      if (value < lowest || label == blank_) continue;
      if (value < cutoff && !(*pruning_.wanted)[label]) continue;
      likely += value >= cutoff;
      scores_.push_back({uint32_t(label), log_prob(value)});
    }
  }
  const size_t most = pruning_.most + (pruning_.wanted ? kMostForHotwords : 0);
  const size_t kept = std::min(most, scores_.size() - first);
  if (scores_.size() - first > 1) {
    std::sort(scores_.begin() + first, scores_.end(), [](const LabelScore& a, const LabelScore& b) {
      return a.log_prob != b.log_prob ? a.log_prob > b.log_prob : a.label < b.label;
    });
    scores_.resize(first + kept);
  }
  const double log_cutoff = log_prob(range.highest) - pruning_.threshold;
  frames_.push_back({false, log_prob(row_[blank_]), log_cutoff, nullptr, nullptr, nullptr});
  counts_.emplace_back(std::min(likely, pruning_.most), kept);
}

const std::vector<Frame>& FrameReader::next_block() {
  if (!next_)  // The first block is checked as it is read, before anything is taken from it.
    for (size_t frame = 0; emissions_.frames > kBlockFrames && frame < emissions_.frames; ++frame)
      read_row(frame);
  const size_t end = std::min(next_ + kBlockFrames, emissions_.frames);
  frames_.clear(), scores_.clear(), counts_.clear();
  frames_.reserve(end - next_), counts_.reserve(end - next_);
  for (; next_ < end; ++next_) add_frame(read_row(next_));
  const LabelScore* first = scores_.data();
  for (size_t at = 0; at < frames_.size(); first += counts_[at++].second) {
    frames_[at].first = first;
    frames_[at].likely_end = first + counts_[at].first;
    frames_[at].end = first + counts_[at].second;
  }
  return frames_;
}

}  // namespace fofe::ctc
