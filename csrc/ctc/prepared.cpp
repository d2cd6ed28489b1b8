#include "prepared.h"

#include <cmath>
#include <cstring>

#include "../modelfile/container.h"
#include "settings.h"

namespace fofe::ctc {
namespace {

constexpr std::string_view kDecoderSignature = "FOFEDECO";
constexpr uint32_t kDecoderVersion = 1;
constexpr double kLargestScore = 1e6;  // sums of such stay finite, even as floats
constexpr char kDamaged[] = "it is damaged. Export it again";

// A braced list reads its items in order, so each record below is read by one.
class Fields {
 public:
  explicit Fields(std::string_view bytes) : rest_(bytes) {}

  bool empty() const { return rest_.empty(); }

  template <class Value>
  Value number() {
    Value value;
    std::memcpy(&value, take(sizeof value).data(), sizeof value);
    return value;
  }

  uint32_t integer() { return number<uint32_t>(); }
  std::string text() { return std::string(take(integer())); }

  double score() {
    const double value = number<double>();
    require(std::abs(value) <= kLargestScore, kDamaged);
    return value;
  }

  template <class Item>
  std::vector<Item> list(Item (Fields::*read)()) {
    std::vector<Item> items;
    for (uint32_t left = integer(); left; --left) items.push_back((this->*read)());
    return items;
  }

  Symbols symbols() {
    const std::vector<uint32_t> codes = list(&Fields::integer);
    return Symbols(codes.begin(), codes.end());
  }

  std::pair<std::string, double> setting() { return {text(), number<double>()}; }
  Label label() { return {integer(), symbols(), text(), text(), score(), symbols()}; }

  Entry entry() {
    return {symbols(), list(&Fields::integer), score(), score(), integer(), integer(), text()};
  }

  Hotwords::Phrase phrase() {
    return {integer(), score(), {float(score()), float(score()), float(score()), float(score())}};
  }

  std::pair<Hotwords::Moves::key_type, uint32_t> move() {
    const Hotwords::Moves::key_type from = {integer(), integer()};
    return {from, integer()};
  }

 private:
  std::string_view take(size_t size) {
    require(size <= rest_.size(), kDamaged);
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  std::string_view rest_;
};

}  // namespace

Prepared Prepared::parse(std::string_view bytes, const Scorer& model,
                         const std::vector<std::string_view>& vocabulary) {
  require(bytes.substr(0, kDecoderSignature.size()) == kDecoderSignature,
          "it is not a decoder. Make one with Python's CTCDecoder.export");
  Fields fields(bytes.substr(kDecoderSignature.size()));
  require(fields.integer() <= kDecoderVersion,
          "its format is newer than this fofe reads. Upgrade fofe");
  const size_t end = bytes.size() - sizeof(uint32_t);
  require(Fields(bytes.substr(end)).integer() == crc32(bytes.substr(0, end)), kDamaged);
  std::string words;
  for (std::string_view word : vocabulary) words.append(word).push_back('\n');
  require(fields.integer() == crc32(words),
          "it was made for a model with other words. Export it again with this model");

  const uint32_t blank = fields.integer();
  const auto settings = fields.list(&Fields::setting);
  for (const auto& [name, value] : settings) Settings().set(name, value);  // which checks it
  Dictionary dictionary{&model, fields.list(&Fields::label), blank, fields.list(&Fields::entry),
                        fields.list(&Fields::text)};
  auto entries = fields.list(&Fields::entry);
  auto texts = fields.list(&Fields::text);
  auto phrases = fields.list(&Fields::phrase);
  const auto moves = fields.list(&Fields::move);
  Hotwords hotwords(dictionary, std::move(entries), std::move(texts), std::move(phrases),
                    {moves.begin(), moves.end()});
  fields.integer();  // the checksum
  require(fields.empty(), kDamaged);
  return {std::move(dictionary), std::move(hotwords), {settings.begin(), settings.end()}};
}

}  // namespace fofe::ctc
