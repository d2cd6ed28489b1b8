#include "subwords.h"

#include <algorithm>
#include <unordered_map>

#include "../per_thread.h"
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

constexpr uint64_t kMix = 0x9e3779b97f4a7c15;
constexpr size_t kRemembered = 1 << 15;

// The numbers of sentencepiece_model.proto.
enum Model { kPieces = 1, kTrainer = 2, kNormalizer = 3 };
enum PieceField { kText = 1, kScore = 2, kType = 3 };
enum PieceType { kNormal = 1, kUserDefined = 4, kUnused = 5 };
enum Trainer { kModelType = 3, kSpaceAsSuffix = 24, kByteFallback = 35, kBytePairs = 2 };
enum Normalizer { kCharacterMap = 2, kDummyPrefix = 3, kEscapeSpaces = 5 };

}  // namespace

std::unique_ptr<Subwords> Subwords::read(std::string_view model) {
  auto subwords = std::make_unique<Subwords>();
  std::vector<float> scores = {0};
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
    if (type == kNormal) subwords->texts_.push_back(text), scores.push_back(score);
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
  if (!usable || !byte_pairs || !byte_fallback || !subwords->index(scores)) subwords.reset();
  return subwords;
}

size_t Subwords::place(uint32_t left, uint32_t right) const {
  for (size_t at = size_t((uint64_t(left) << 32 | right) * kMix >> 32);; ++at) {
    const Merge& merge = merges_[at &= merges_.size() - 1];
    if (!merge.piece || (merge.left == left && merge.right == right)) return at;
  }
}

// False unless each piece's characters are pieces too, as training makes them.
bool Subwords::index(const std::vector<float>& scores) {
  std::unordered_map<std::string_view, Piece> pieces;
  for (Piece piece = 1; piece < texts_.size(); ++piece) pieces.emplace(texts_[piece], piece);
  std::vector<Merge> all;
  for (const auto& [text, piece] : pieces)
    for (size_t at = 0; at < text.size();) {
      const size_t start = at;
      const char32_t code = take_utf8(text, at);
      if (!pieces.count(text.substr(start, at - start))) return false;
      if (!start && at == text.size()) all.push_back({kOfCharacter, code, piece, 0});
      const auto left = pieces.find(text.substr(0, at)), right = pieces.find(text.substr(at));
      if (left != pieces.end() && right != pieces.end())
        all.push_back({left->second, right->second, piece, scores[piece]});
    }
  size_t size = 2;
  while (size < 3 * all.size()) size *= 2;
  merges_.resize(size);
  for (const Merge& merge : all) merges_[place(merge.left, merge.right)] = merge;
  remembered_ = std::vector<Remembered>(kRemembered);
  return true;
}

void Subwords::append_pieces(std::u32string_view word, std::string& out) const {
  uint64_t hash = kMix;
  for (char32_t code : word) hash = (hash ^ hash >> 32 ^ code) * kMix;
  Remembered& slot = remembered_[(hash >> 40) % kRemembered];
  uint64_t pieces = slot.pieces.load(std::memory_order_relaxed);
  if (pieces && (slot.check.load(std::memory_order_relaxed) ^ pieces) == hash) {
    for (; pieces; pieces >>= 16) out.append(texts_[pieces & 0xffff]) += ' ';
  } else if ((pieces = append_merged(word, out))) {
    slot.pieces.store(pieces, std::memory_order_relaxed);
    slot.check.store(pieces ^ hash, std::memory_order_relaxed);
  }
}

uint64_t Subwords::append_merged(std::u32string_view word, std::string& out) const {
  struct Symbol {
    Piece piece;
    uint32_t previous, next;  // next is 0 once it has been merged away
  };
  struct Offer {
    float score;
    Piece piece;
    uint32_t start, middle, end;
    bool operator<(const Offer& other) const {  // the best, and then the leftmost, comes first
      return score != other.score ? score < other.score : start > other.start;
    }
  };
  struct Scratch {
    std::vector<Symbol> symbols;
    std::vector<Offer> offers;
  };
  Scratch& scratch = per_thread<Scratch>();
  std::vector<Symbol>& symbols = scratch.symbols;
  std::vector<Offer>& offers = scratch.offers;
  const uint32_t size = uint32_t(word.size() + 1);
  const auto code_at = [&](uint32_t at) { return at ? word[at - 1] : kSpaceSign; };
  const auto consider = [&](uint32_t middle) {
    if (!middle || middle == size) return;
    const Symbol& right = symbols[middle];
    const Merge& merge = find(symbols[right.previous].piece, right.piece);
    if (!merge.piece) return;
    offers.push_back({merge.score, merge.piece, right.previous, middle, right.next});
    std::push_heap(offers.begin(), offers.end());
  };
  symbols.resize(size + 1);
  offers.clear();
  for (uint32_t at = 0; at < size; ++at) {
    symbols[at] = {find(kOfCharacter, code_at(at)).piece, at - 1, at + 1};
    consider(at);
  }
  while (!offers.empty()) {
    std::pop_heap(offers.begin(), offers.end());
    const Offer offer = offers.back();
    offers.pop_back();
    if (symbols[offer.start].next != offer.middle || symbols[offer.middle].next != offer.end)
      continue;
    symbols[offer.start].piece = offer.piece, symbols[offer.start].next = offer.end;
    symbols[offer.end].previous = offer.start, symbols[offer.middle].next = 0;
    consider(offer.start);
    consider(offer.end);
  }
  uint64_t pieces = 0;
  bool fits = true;
  for (uint32_t at = 0, count = 0; at < size; at = symbols[at].next, ++count) {
    const Piece piece = symbols[at].piece;
    fits &= piece && piece <= 0xffff && count < 4;
    if (fits) pieces |= uint64_t(piece) << 16 * count;
    if (piece) {
      out.append(texts_[piece]) += ' ';
      continue;
    }
    constexpr char kDigits[] = "0123456789ABCDEF";
    char bytes[4];
    for (uint8_t byte : std::string_view(bytes, write_utf8(bytes, code_at(at)) - bytes))
      out.append({'<', '0', 'x', kDigits[byte >> 4], kDigits[byte & 15], '>', ' '});
  }
  return fits ? pieces : 0;
}

}  // namespace fofe
