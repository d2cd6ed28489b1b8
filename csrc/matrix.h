// An int8 matrix, packed for the kernels.
#pragma once

#include <cstring>
#include <new>
#include <stdexcept>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "kernels/kernels.h"

namespace fofe {

inline void require(bool condition, const char* problem) {
  if (!condition) throw std::invalid_argument(problem);
}

// A vector load that straddles two cache lines costs double, and a word's row in a large table
// would miss the address cache unless the table is on huge pages.
template <class Value>
struct CacheAligned {
  using value_type = Value;
  CacheAligned() = default;
  template <class Other>
  CacheAligned(const CacheAligned<Other>&) {}
  Value* allocate(size_t n) {
    const size_t unit = alignment(n), bytes = (n * sizeof(Value) + unit - 1) / unit * unit;
    void* memory = ::operator new(bytes, std::align_val_t(unit));
#ifdef MADV_HUGEPAGE
    if (unit > 64) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return static_cast<Value*>(memory);
  }
  void deallocate(Value* memory, size_t n) {
    ::operator delete(memory, std::align_val_t(alignment(n)));
  }
  static size_t alignment(size_t n) { return n * sizeof(Value) < 1 << 19 ? 64 : 1 << 21; }
  bool operator==(const CacheAligned&) const { return true; }
  bool operator!=(const CacheAligned&) const { return false; }
};

template <class Value>
using Buffer = std::vector<Value, CacheAligned<Value>>;

template <class Value>
void grow(Buffer<Value>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size);
}

// Borrowed, row-major: output i is scales[i] * (weights[i] . input) + bias[i].
struct MatrixData {
  const int8_t* weights = nullptr;
  const float* scales = nullptr;
  const float* bias = nullptr;
  size_t outputs = 0, depth = 0;
};

class Matrix {
 public:
  static constexpr size_t kMaxDepth = 1 << 14;  // far from overflowing a 32-bit sum

  explicit Matrix(const MatrixData& data) : outputs_(data.outputs), depth_(data.depth) {
    require(outputs_ % kPanel == 0 && depth_ % kPanel == 0, "a matrix is not padded to panels");
    require(!outputs_ || (depth_ > 0 && depth_ <= kMaxDepth), "a matrix's depth is out of range");
    packed_.resize(outputs_ / kPanel * panel_bytes());
    for (size_t output = 0; output < outputs_; ++output) {
      const int8_t* from = data.weights + output * depth_;
      int8_t* to = packed_.data() + output / kPanel * panel_bytes() + output % kPanel * 4;
      int sum = 0;
      for (size_t k = 0; k < depth_; ++k) sum += from[k];
      for (size_t k = 0; k < depth_; k += 4) std::memcpy(to + k * kPanel, from + k, 4);
      const float terms[] = {data.scales[output], data.scales[output] * sum, data.bias[output]};
      for (size_t i = 0; i < 3; ++i) std::memcpy(to + (depth_ + 4 * i) * kPanel, terms + i, 4);
    }
  }

  size_t outputs() const { return outputs_; }
  size_t depth() const { return depth_; }

  // out: (count, outputs), from `count` quantised rows.
  void multiply(const Kernels& kernels, const uint8_t* rows, size_t count, float* out) const {
    kernels.multiply(packed_.data(), outputs_ / kPanel, depth_, rows, count, out);
  }

  // Outputs [first, first + count) alone, for one row. Both are multiples of kPanel.
  void multiply_part(const Kernels& kernels, size_t first, size_t count, const uint8_t* row,
                     float* out) const {
    kernels.multiply(&packed_[first / kPanel * panel_bytes()], count / kPanel, depth_, row, 1, out);
  }

 private:
  size_t panel_bytes() const { return kPanel * depth_ + kPanelTrailer; }

  size_t outputs_, depth_;
  Buffer<int8_t> packed_;
};

}  // namespace fofe
