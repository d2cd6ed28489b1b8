// Finds a beam by a hash, within one frame.
#pragma once

#include <cstring>

#include "dictionary.h"

namespace fofe::ctc {

class Index {
 public:
  void reset(size_t expected) {
    size_t size = 16;
    while (size < 3 * expected) size *= 2;
    slots_.resize(size);
    std::memset(static_cast<void*>(slots_.data()), 0xff, size * sizeof slots_[0]);  // kNone
    used_ = 0;
  }

  // kNone if it is new.
  uint32_t& operator[](uint64_t key) {
    if (2 * used_ > slots_.size()) grow();
    for (size_t at = size_t(key);; ++at) {
      auto& slot = slots_[at & (slots_.size() - 1)];
      if (slot.second == kNone) slot.first = key, ++used_;
      if (slot.first == key) return slot.second;
    }
  }

 private:
  void grow() {
    const auto old = std::move(slots_);
    reset(old.size());
    for (const auto& [key, value] : old)
      if (value != kNone) (*this)[key] = value;
  }

  std::vector<std::pair<uint64_t, uint32_t>> slots_;
  size_t used_ = 0;
};

}  // namespace fofe::ctc
