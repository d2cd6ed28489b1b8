// A compact model file's header and arrays, with every offset, size and value checked.
// The reference is fofe/modelfile/, and docs/file-format.md has the format.
#pragma once

#include <initializer_list>
#include <map>

#include "file.h"
#include "json.h"

namespace fofe {

uint32_t crc32(const uint8_t* bytes, size_t size);  // zlib's

inline uint32_t crc32(std::string_view bytes) {
  return crc32(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
}

// Row-major: output i is scales[i] * (weights[i] . input) + bias[i].
struct Linear {
  const int8_t* weights;
  const float *scales, *bias;
  size_t outputs, depth;
};

class Container {
 public:
  using Shape = std::initializer_list<size_t>;

  explicit Container(const File& file);

  const Json& header() const { return header_; }
  const std::string& header_text() const { return tensors_["__metadata__"]["fofe"].string(); }
  uint32_t crc() const { return crc_; }

  bool has(const std::string& name) const {
    return tensors_.has(name) || expanded_.count(name);
  }
  size_t length(const std::string& name) const;  // of an array with one axis
  std::string_view bytes(const std::string& name) const;
  const int8_t* int8(const std::string& name, Shape shape) const;
  const uint8_t* uint8(const std::string& name, Shape shape) const;
  const uint32_t* uint32(const std::string& name, size_t count) const;
  const int64_t* int64(const std::string& name, size_t count) const;
  // All lie in [least, most].
  const float* floats(const std::string& name, size_t count, float least = -kLargest,
                      float most = kLargest) const;
  Linear linear(const std::string& name, size_t outputs, size_t depth) const;

 private:
  static constexpr float kLargest =
      1e6;  // no working model comes near, and sums of such stay finite

  // An array that the file holds as indices into a palette.
  struct Expanded {
    std::string_view type;
    std::vector<size_t> shape;
    Buffer<uint8_t> bytes;
  };

  const uint8_t* array(const std::string& name, const char* type, size_t unit, Shape shape) const;
  void expand(const std::string& name, const char* type, size_t unit);

  std::map<std::string, Expanded> expanded_;
  Json tensors_, header_;
  const uint8_t* data_;
  size_t size_;
  uint32_t crc_;
};

}  // namespace fofe
