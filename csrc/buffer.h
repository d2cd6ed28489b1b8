// Memory that starts on a cache line: a vector load that straddles two costs double.
#pragma once

#include <new>
#include <vector>

namespace fofe {

constexpr size_t kCacheLine = 64;

constexpr size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

template <class Value>
struct CacheAligned {
  using value_type = Value;
  CacheAligned() = default;
  template <class Other>
  CacheAligned(const CacheAligned<Other>&) {}
  Value* allocate(size_t n) {
    return static_cast<Value*>(::operator new(n * sizeof(Value), std::align_val_t(kCacheLine)));
  }
  void deallocate(Value* memory, size_t) {
    ::operator delete(memory, std::align_val_t(kCacheLine));
  }
  bool operator==(const CacheAligned&) const { return true; }
  bool operator!=(const CacheAligned&) const { return false; }
};

template <class Value>
using Buffer = std::vector<Value, CacheAligned<Value>>;

template <class Value>
void grow(Buffer<Value>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size);
}

}  // namespace fofe
