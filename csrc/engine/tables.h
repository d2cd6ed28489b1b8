// One block of memory for all that is worked out from a model file on opening.
//
// On Linux, a user's processes that open the same model share one block. It is a System V segment
// that is marked for removal at once: it can still be found while any process holds it, and the
// kernel frees it with the last of them, however they end. Elsewhere each process has its own.
// So it has under FOFE_SHARED_MEMORY=0, which is for sandboxes that forbid System V calls.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "../buffer.h"

namespace fofe {

class Tables {
 public:
  Tables() = default;
  Tables(const Tables&) = delete;
  ~Tables();

  // `pointer` is set by `open`, to zeros or to what `fill` made of them; it must not move till
  // then.
  template <class Value>
  void claim(Value*& pointer, size_t count) {
    claims_.push_back(
        [&pointer, at = size_](uint8_t* block) { pointer = reinterpret_cast<Value*>(block + at); });
    size_ += round_up(count * sizeof(Value), kCacheLine);
  }

  size_t size() const { return size_; }

  // Finds the block of this name, or else makes it and calls `fill`.
  void open(std::string_view name, bool may_share, const std::function<void()>& fill);

 private:
  static constexpr size_t kNameBytes = 256;

  std::vector<std::function<void(uint8_t*)>> claims_;
  size_t size_ = kNameBytes;
  uint8_t* shared_ = nullptr;
  Buffer<uint8_t> own_;
};

}  // namespace fofe
