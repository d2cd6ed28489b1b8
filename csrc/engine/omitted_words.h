// The hashes of the words that the vocabulary had no room for. The reference implementation is
// fofe/modelfile/omitted.py.
#pragma once

#include <algorithm>

#include "../modelfile/container.h"

namespace fofe {

// A view of the file, which may have none.
class OmittedWords {
 public:
  explicit OmittedWords(const Container& file) {
    if (!file.has("omitted.hashes")) return;
    count_ = file.length("omitted.hashes");
    hashes_ = file.uint32("omitted.hashes", count_);
    share_ = *file.floats("omitted.share", 1, 0, kLargestShare);
  }

  bool empty() const { return !count_; }
  double share() const { return share_; }

  double probability(std::string_view word) const {
    const bool found = count_ && std::binary_search(hashes_, hashes_ + count_, crc32(word));
    return found ? share_ / double(count_) : 0;
  }

 private:
  static constexpr float kLargestShare = 0.9f;

  const uint32_t* hashes_ = nullptr;
  size_t count_ = 0;
  double share_ = 0;
};

}  // namespace fofe
