// A state's bytes, shared by the `State`s that stand on them. The GIL guards the count.
// Python's own bytes would do, but they start off a cache line, and each costs a malloc.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>

#include "../buffer.h"

namespace fofe::python {

// A new one is empty, which means no context at all.
class Context {
 public:
  Context() = default;
  // These bytes may be changed until the context is shared.
  explicit Context(size_t size) {
    if (!size) return;
    if (spare_ && spare_->size == size)
      block_ = std::exchange(spare_, nullptr);
    else
      block_ = static_cast<Block*>(::operator new(kCacheLine + size, std::align_val_t(kCacheLine)));
    *block_ = {1, size};
  }
  Context(const void* bytes, size_t size) : Context(size) {
    if (size) std::memcpy(data(), bytes, size);
  }
  Context(const Context& other) : block_(other.block_) {
    if (block_) ++block_->holders;
  }
  Context& operator=(Context other) {
    std::swap(block_, other.block_);
    return *this;
  }
  ~Context() {
    if (!block_ || --block_->holders) return;
    if (Block* old = std::exchange(spare_, block_))
      ::operator delete(old, std::align_val_t(kCacheLine));
  }

  uint8_t* data() const {
    return block_ ? reinterpret_cast<uint8_t*>(block_) + kCacheLine : nullptr;
  }
  size_t size() const { return block_ ? block_->size : 0; }

 private:
  struct Block {
    size_t holders, size;
  };

  static inline Block* spare_ = nullptr;  // the last one freed, which is still in the cache
  Block* block_ = nullptr;
};

}  // namespace fofe::python
