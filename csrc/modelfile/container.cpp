#include "container.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "../errors.h"

namespace fofe {
namespace {

constexpr size_t kFirstCompactVersion = 2, kFormatVersion = 4, kLongestHeader = 1 << 24;

}  // namespace

// Sixteen bytes at a time.
uint32_t crc32(const uint8_t* bytes, size_t size) {
  static constexpr auto kTables = [] {
    std::array<std::array<uint32_t, 256>, 16> tables{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
      uint32_t crc = byte;
      for (auto& table : tables) {
        for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0xedb88320;
        table[byte] = crc;
      }
    }
    return tables;
  }();
  uint32_t crc = ~0u;
  for (; size >= 16; size -= 16, bytes += 16) {
    uint32_t next = 0;
    for (int i = 15; i >= 0; --i)
      next ^= kTables[15 - i][(bytes[i] ^ (i < 4 ? crc >> 8 * i : 0)) & 0xff];
    crc = next;
  }
  for (; size; --size) crc = crc >> 8 ^ kTables[0][(crc ^ *bytes++) & 0xff];
  return ~crc;
}

Container::Container(const File& file) {
  uint64_t header_bytes = 0;
  require(file.size() >= 16 && file.data()[8] == '{', "it is not a fofe model");
  std::memcpy(&header_bytes, file.data(), 8);
  require(header_bytes <= file.size() - 12 && header_bytes <= kLongestHeader, "it is cut short");
  tensors_ = Json::parse({reinterpret_cast<const char*>(file.data()) + 8, size_t(header_bytes)});
  header_ = Json::parse(header_text());
  const size_t version = header_["format_version"].count(1, ~size_t(0));
  require(version <= kFormatVersion, "its format is newer than this fofe reads. Upgrade fofe");
  require(version >= kFirstCompactVersion && (has("tail.weight") || has("tail.weight.palette")),
          "it is not a compact file of this version. Make one with `fofe export`");
  data_ = file.data() + 8 + header_bytes;
  size_ = file.size() - 8 - size_t(header_bytes);
  std::memcpy(&crc_, data_ + size_ - 4, 4);
  require(crc_ == crc32(file.data(), file.size() - 4), "its checksum does not match");
  expand("tail.weight", "I8", 1);
  expand("vocabulary", "U8", 1);
  for (const char* name : {"words.weight.scales", "words.bias", "unigram"})
    expand(name, "F32", sizeof(float));
}

// The reference implementation is fofe/modelfile/palettes.py.
void Container::expand(const std::string& name, const char* type, size_t unit) {
  if (!has(name + ".palette")) return;
  const auto refuse_unless = [&](bool fits) {
    if (!fits) throw std::invalid_argument(name + " does not fit its palette");
  };
  const size_t entries = length(name + ".palette"), axes = length(name + ".shape");
  const uint8_t* palette = array(name + ".palette", type, unit, {entries});
  const int64_t* sizes = int64(name + ".shape", axes);
  const std::string_view packed = bytes(name + ".indices");
  size_t bits = 1, count = 1, all_bits, all_bytes;
  while (bits < 8 && entries > size_t(1) << bits) ++bits;
  for (size_t axis = 0; axis < axes; ++axis)
    refuse_unless(!__builtin_mul_overflow(count, sizes[axis], &count) && count);
  refuse_unless(axes && entries <= 256 && !__builtin_mul_overflow(count, bits, &all_bits) &&
                !__builtin_mul_overflow(count, unit, &all_bytes) &&
                (all_bits - 1) / 8 + 1 == packed.size());
  Expanded whole = {type, {sizes, sizes + axes}, Buffer<uint8_t>(all_bytes)};
  for (size_t i = 0, at = 0; i < count; ++i, at += bits) {
    const size_t low = uint8_t(packed[at / 8]), high = uint8_t(packed[(at + bits - 1) / 8]);
    const size_t index = (low | high << 8) >> at % 8 & ((size_t(1) << bits) - 1);
    refuse_unless(index < entries);
    std::copy_n(palette + index * unit, unit, &whole.bytes[i * unit]);
  }
  expanded_[name] = std::move(whole);
}

const uint8_t* Container::array(const std::string& name, const char* type, size_t unit,
                                Shape shape) const {
  if (const auto found = expanded_.find(name); found != expanded_.end()) {
    if (found->second.type != type || found->second.shape != std::vector<size_t>(shape))
      throw std::invalid_argument(name + " has the wrong shape or type");
    return found->second.bytes.data();
  }
  const Json& about = tensors_[name];
  const std::vector<Json>&stored = about["shape"].items(), &offsets = about["data_offsets"].items();
  bool fits =
      about["dtype"].string() == type && stored.size() == shape.size() && offsets.size() == 2;
  size_t bytes = unit;
  for (size_t axis = 0; fits && axis < stored.size(); ++axis)
    fits = stored[axis].count(0, ~size_t(0)) == shape.begin()[axis] &&
           !__builtin_mul_overflow(bytes, shape.begin()[axis], &bytes);
  const size_t begin = fits ? offsets[0].count(0, size_) : 0;
  if (!fits || offsets[1].count(begin, size_) - begin != bytes ||
      reinterpret_cast<uintptr_t>(data_ + begin) % unit)
    throw std::invalid_argument(name + " has the wrong shape or type");
  return data_ + begin;
}

size_t Container::length(const std::string& name) const {
  if (const auto found = expanded_.find(name); found != expanded_.end())
    return found->second.shape[0];
  const std::vector<Json>& shape = tensors_[name]["shape"].items();
  return shape.empty() ? 0 : shape[0].count(0, size_);
}

std::string_view Container::bytes(const std::string& name) const {
  const size_t size = length(name);
  return {reinterpret_cast<const char*>(uint8(name, {size})), size};
}

const int8_t* Container::int8(const std::string& name, Shape shape) const {
  return reinterpret_cast<const int8_t*>(array(name, "I8", 1, shape));
}

const uint8_t* Container::uint8(const std::string& name, Shape shape) const {
  return array(name, "U8", 1, shape);
}

const uint32_t* Container::uint32(const std::string& name, size_t count) const {
  return reinterpret_cast<const uint32_t*>(array(name, "U32", sizeof(uint32_t), {count}));
}

const int64_t* Container::int64(const std::string& name, size_t count) const {
  return reinterpret_cast<const int64_t*>(array(name, "I64", sizeof(int64_t), {count}));
}

const float* Container::floats(const std::string& name, size_t count, float least,
                               float most) const {
  const float* values = reinterpret_cast<const float*>(array(name, "F32", sizeof(float), {count}));
  unsigned inside = 1;
  for (size_t i = 0; i < count; ++i) inside &= (values[i] >= least) & (values[i] <= most);
  if (!inside) throw std::invalid_argument(name + " has a value out of range");
  return values;
}

Linear Container::linear(const std::string& name, size_t outputs, size_t depth) const {
  return {int8(name + ".weight", {outputs, depth}), floats(name + ".weight.scales", outputs),
          floats(name + ".bias", outputs), outputs, depth};
}

}  // namespace fofe
