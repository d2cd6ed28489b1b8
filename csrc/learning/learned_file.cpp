#include "learned_file.h"

#include <charconv>

#include "../engine/vocabulary.h"
#include "../modelfile/container.h"

namespace fofe {
namespace {

constexpr std::string_view kSignature = "FOFELRND";
constexpr uint32_t kLearnedVersion = 1;
constexpr char kAltered[] = "it is damaged";

struct Sizes {
  uint32_t version, capacity, rows, recent, text_bytes;
};

template <class Value>
void put(std::string& bytes, const Value* values, size_t count) {
  if (count) bytes.append(reinterpret_cast<const char*>(values), count * sizeof(Value));
}

template <class Value>
std::vector<Value> take(std::string_view& bytes, size_t count) {
  require(count <= bytes.size() / sizeof(Value), kAltered);
  std::vector<Value> values(count);
  if (count) std::memcpy(values.data(), bytes.data(), count * sizeof(Value));
  bytes.remove_prefix(count * sizeof(Value));
  return values;
}

}  // namespace

LearnedFile LearnedFile::parse(std::string_view bytes) {
  require(bytes.substr(0, kSignature.size()) == kSignature, "it is not a file of learned words");
  std::string_view rest = bytes.substr(kSignature.size());
  const Sizes sizes = take<Sizes>(rest, 1)[0];
  require(sizes.version <= kLearnedVersion, "its format is newer than this fofe reads");
  LearnedFile file = {sizes.capacity, {}, take<Row>(rest, sizes.rows), {}};
  file.recent = take<uint32_t>(rest, sizes.recent);
  require(rest.size() == sizes.text_bytes + uint64_t(4), kAltered);
  Words fields(rest.substr(0, sizes.text_bytes));
  rest.remove_prefix(sizes.text_bytes);
  require(take<uint32_t>(rest, 1)[0] == crc32(bytes.substr(0, bytes.size() - 4)) &&
              file.capacity >= kLeastCapacity && file.capacity <= kMostCapacity,
          kAltered);
  for (Word word; !(word.spelling = fields.next()).empty(); file.words.push_back(word)) {
    word.written_form = fields.next();
    const std::string_view votes = fields.next();
    require(
        std::from_chars(votes.data(), votes.data() + votes.size(), word.votes).ec == std::errc(),
        kAltered);
  }
  for (const Row& row : file.rows)
    for (uint32_t index : {row.earlier, row.last, row.word})
      require(index == kNoWord || index < file.words.size(), kAltered);
  for (uint32_t index : file.recent) require(index < file.words.size(), kAltered);
  return file;
}

std::string LearnedFile::serialize() const {
  std::string text, bytes(kSignature);
  for (const Word& word : words) {
    text.append(word.spelling).append(" ").append(word.written_form);
    text.append(" ").append(std::to_string(word.votes)).append("\n");
  }
  const Sizes sizes = {kLearnedVersion, capacity, uint32_t(rows.size()), uint32_t(recent.size()),
                       uint32_t(text.size())};
  put(bytes, &sizes, 1);
  put(bytes, rows.data(), rows.size());
  put(bytes, recent.data(), recent.size());
  const uint32_t crc = crc32(bytes += text);
  put(bytes, &crc, 1);
  return bytes;
}

}  // namespace fofe
