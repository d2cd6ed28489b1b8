#include "subwords.h"

#include <algorithm>
#include <vector>

#include "utf8.h"

namespace fofe {
namespace {

// Calls visit(number, integer, bytes) for each field of a protocol buffer; false if it is damaged.
template <class Visit>
bool each_field(std::string_view message, Visit visit) {
  bool whole = true;
  const auto varint = [&] {
    uint64_t value = 0;
    for (int shift = 0; shift < 64 && !message.empty(); shift += 7) {
      const uint8_t byte = message[0];
      message.remove_prefix(1);
      value |= uint64_t(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    whole = false;
    return value;
  };
  while (whole && !message.empty()) {
    const uint64_t key = varint(), type = key & 7;
    const uint64_t value = type == 0 ? varint() : 0;
    const uint64_t size = type == 2 ? varint() : type == 5 ? 4 : type == 1 ? 8 : 0;
    if (!whole || size > message.size() || (type > 2 && type != 5)) return false;
    whole = visit(key >> 3, value, message.substr(0, size_t(size)));
    message.remove_prefix(size_t(size));
  }
  return whole;
}

// The numbers of sentencepiece_model.proto.
enum Model { kPieces = 1, kTrainer = 2, kNormalizer = 3 };
enum PieceField { kText = 1, kScore = 2, kType = 3 };
enum PieceType { kNormal = 1, kUserDefined = 4, kUnused = 5 };
enum Trainer { kModelType = 3, kSpaceAsSuffix = 24, kByteFallback = 35, kBytePairs = 2 };
enum Normalizer { kCharacterMap = 2, kDummyPrefix = 3, kEscapeSpaces = 5 };

}  // namespace

std::unique_ptr<Subwords> Subwords::read(std::string_view model) {
  auto subwords = std::make_unique<Subwords>();
  bool byte_pairs = false, byte_fallback = false;
  const auto read_piece = [&](std::string_view message) {
    std::string_view text;
    float score = 0;
    uint64_t type = kNormal;
    const bool whole =
        each_field(message, [&](uint64_t field, uint64_t value, std::string_view bytes) {
          if (field == kText) text = bytes;
          if (field == kScore && bytes.size() == sizeof score)
            std::memcpy(&score, bytes.data(), sizeof score);
          if (field == kType) type = value;
          return true;
        });
    if (type == kNormal) subwords->pieces_[text].score = score;
    return whole && score == score && type != kUserDefined && type != kUnused &&
           text.find("▁", 1) == text.npos;
  };
  const auto read_trainer = [&](uint64_t field, uint64_t value, std::string_view) {
    if (field == kModelType) byte_pairs = value == kBytePairs;
    if (field == kByteFallback) byte_fallback = value;
    return field != kSpaceAsSuffix || !value;
  };
  const auto read_normalizer = [](uint64_t field, uint64_t value, std::string_view bytes) {
    return field == kCharacterMap ? bytes.empty()
                                  : field < kDummyPrefix || field > kEscapeSpaces || value;
  };
  const bool usable = each_field(model, [&](uint64_t field, uint64_t, std::string_view bytes) {
    return field == kPieces    ? read_piece(bytes)
           : field == kTrainer ? each_field(bytes, read_trainer)
                               : field != kNormalizer || each_field(bytes, read_normalizer);
  });
  if (!usable || !byte_pairs || !byte_fallback) subwords.reset();
  return subwords;
}

void Subwords::append_pieces(std::string_view word, std::string& out) const {
  const auto as_one = pieces_.find(word);
  if (as_one != pieces_.end() && as_one->second.whole.load(std::memory_order_relaxed)) {
    out.append(word) += ' ';
    return;
  }
  struct Merge {
    float score;
    uint32_t start, middle, end;
    bool operator<(const Merge& other) const {  // the best, and then the leftmost, comes first
      return score != other.score ? score < other.score : start > other.start;
    }
  };
  struct Link {
    uint32_t previous, next;  // by the first byte of a symbol; next is 0 inside one
  };
  thread_local std::vector<Merge> merges;
  thread_local std::vector<Link> links;
  links.assign(word.size() + 1, {});
  merges.clear();
  const auto consider = [&](uint32_t middle) {
    if (!middle || middle == word.size()) return;
    const uint32_t start = links[middle].previous, end = links[middle].next;
    const auto found = pieces_.find(word.substr(start, end - start));
    if (found == pieces_.end()) return;
    merges.push_back({found->second.score, start, middle, end});
    std::push_heap(merges.begin(), merges.end());
  };
  for (size_t at = 0; at < word.size();) {
    const uint32_t start = uint32_t(at);
    take_utf8(word, at);
    links[start].next = uint32_t(at), links[at].previous = start;
    consider(start);
  }
  while (!merges.empty()) {
    std::pop_heap(merges.begin(), merges.end());
    const Merge merge = merges.back();
    merges.pop_back();
    if (links[merge.start].next != merge.middle || links[merge.middle].next != merge.end) continue;
    links[merge.start].next = merge.end, links[merge.end].previous = merge.start;
    links[merge.middle].next = 0;
    consider(merge.start);
    consider(merge.end);
  }
  if (as_one != pieces_.end() && links[0].next == word.size())
    as_one->second.whole.store(true, std::memory_order_relaxed);
  for (size_t at = 0; at < word.size(); at = links[at].next) {
    const std::string_view piece = word.substr(at, links[at].next - at);
    if (piece.size() > 4 || pieces_.count(piece)) {  // more than one character is a merge
      out.append(piece) += ' ';
      continue;
    }
    constexpr char kDigits[] = "0123456789ABCDEF";
    for (uint8_t byte : piece)
      out.append({'<', '0', 'x', kDigits[byte >> 4], kDigits[byte & 15], '>', ' '});
  }
}

}  // namespace fofe
