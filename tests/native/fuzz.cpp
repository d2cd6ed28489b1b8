// Alters compact model files, repairs their checksums, and uses whatever still opens. A file must
// be refused with a message or be harmless; the sanitisers judge that: fuzz SEED ROUNDS FILE...
#include <cstdio>
#include <cstdlib>
#include <random>

#include "../../csrc/prediction/completer.h"
#include "../../csrc/scoring/batch.h"

using namespace fofe;

namespace {

std::mt19937_64 draws;

size_t below(size_t end) { return end ? draws() % end : 0; }

template <class Value>
Value one_of(std::initializer_list<Value> values) {
  return values.begin()[below(values.size())];
}

// Bit by bit, so that it shares nothing with the engine's.
uint32_t slow_crc32(std::string_view bytes) {
  uint32_t crc = ~0u;
  for (uint8_t byte : bytes) {
    crc ^= byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc & 1 ? crc >> 1 ^ 0xedb88320 : crc >> 1;
  }
  return ~crc;
}

class Draft {
 public:
  explicit Draft(const std::string& path) {
    const File file(path);
    const Container container(file);
    const std::string_view all(reinterpret_cast<const char*>(file.data()), file.size());
    uint64_t length;
    std::memcpy(&length, all.data(), sizeof length);
    header_ = all.substr(8, length), data_ = all.substr(8 + length);
    const bool is_palettized = container.has("vocabulary.indices");
    for (const char* name : {is_palettized ? "vocabulary.indices" : "vocabulary", "subwords"})
      if (const std::string_view text = container.bytes(name); !text.empty())
        texts_.push_back({text.data() - all.data() - 8 - length, text.size()});
  }

  void mutate() {
    using Change = void (Draft::*)();
    (this->*one_of<Change>({&Draft::change_number, &Draft::change_number, &Draft::move_array,
                            &Draft::change_setting, &Draft::change_syntax, &Draft::change_float,
                            &Draft::change_bytes, &Draft::change_text, &Draft::change_text}))();
  }

  std::string finished() const {
    std::string bytes = std::string(8, '\0') + header_;
    bytes.resize(round_up(bytes.size(), kCacheLine) + (below(30) ? 0 : below(8)), ' ');
    uint64_t length = bytes.size() - 8;
    if (!below(50)) length = one_of<uint64_t>({0, length - 1, length + data_.size() - 3, ~0ull});
    std::memcpy(bytes.data(), &length, sizeof length);
    bytes += data_;
    if (!below(30)) bytes.resize(4 + below(bytes.size() - 4));
    const uint32_t crc = slow_crc32({bytes.data(), bytes.size() - 4});
    std::memcpy(&bytes[bytes.size() - 4], &crc, sizeof crc);
    return bytes;
  }

 private:
  static constexpr char kDigits[] = "0123456789";

  // Replaces the first number from `at` on by what `change` makes of it, and returns its end.
  template <class Change>
  size_t rewrite(size_t at, Change change) {
    if ((at = header_.find_first_of(kDigits, at)) == header_.npos) return at;
    const std::string number = change(std::strtoull(&header_[at], nullptr, 10));
    header_.replace(at, header_.find_first_not_of(kDigits, at) - at, number);
    return at + number.size();
  }

  void change_number() {
    rewrite(below(header_.size()), [](uint64_t n) -> std::string {
      if (!below(8)) return one_of({"-1", "0.5", "1e9", "null", "[]", "99999999999999999999999"});
      return std::to_string(one_of<uint64_t>({0, 1, 2, 16, n - 1, n + 1, n + 16, n * 2, n / 2, 8192,
                                              2000000, 1ull << 32, 1ull << 63, ~0ull}));
    });
  }

  // It keeps its size, and so lies over other arrays or past the end.
  void move_array() {
    const uint64_t by = one_of<uint64_t>({1, 4, 0 - 4ull, 64, 4 * below(data_.size() / 4)});
    const auto moved = [by](uint64_t offset) { return std::to_string(offset + by); };
    rewrite(rewrite(header_.find("data_offsets", below(header_.size())), moved), moved);
  }

  void change_setting() {
    using Swap = std::pair<std::string_view, std::string_view>;
    const auto [from, to] = one_of<Swap>({{"true", "false"},
                                          {"false", "true"},
                                          {"false", "true"},
                                          {"whitespace", "words"},
                                          {"whitespace", "chars"},
                                          {"whitespace", "subword"},
                                          {"rules\\\": 2", "rules\\\": 1"},
                                          {"sentence", "document"},
                                          {"document", "sentence"},
                                          {"F32", "I8"}});
    size_t at = header_.find(from, below(header_.size() / 3));
    if (at == header_.npos) at = header_.find(from);
    if (at != header_.npos) header_.replace(at, from.size(), to);
  }

  void change_syntax() {
    const std::string deep(100, '[');
    header_.replace(below(header_.size()), below(4),
                    one_of({"", "\"", "\\", "\\u", "\\ud800", "{", "}", "]", ",", deep.c_str()}));
  }

  void change_float() {
    const float value = one_of({0.0f, 1.0f, -1.0f, 1e6f, -1e6f, 1e-45f, 3e38f, INFINITY, NAN});
    for (size_t at = 4 * below(data_.size() / 4), n = 1 + below(8); n-- && at + 4 <= data_.size();
         at += 4)
      std::memcpy(&data_[at], &value, sizeof value);
  }

  void change_bytes() {
    const size_t at = below(data_.size());
    std::fill_n(&data_[at], std::min(1 + below(64), data_.size() - at),
                one_of<char>({0, 127, char(128), char(draws())}));
  }

  void change_text() {
    const auto [start, size] = texts_[below(texts_.size())];
    const size_t tail = std::min<size_t>(size, 150);  // where a subword model has its settings
    data_[start + (below(3) ? below(size) : size - 1 - below(tail))] =
        one_of<char>({0, 1, '\n', ' ', char(0x80), char(0xff), char(draws()), char(draws())});
  }

  std::string header_, data_;
  std::vector<std::pair<size_t, size_t>> texts_;  // the start and size of each in the data
};

std::string random_line() {
  std::string line;
  for (size_t n = one_of({0, 1, 5, 5, 30, 30, 30, 150}); n--;) {
    if (!below(20))
      line += char(draws());
    else if (!below(100))
      append_utf8(line, char32_t(below(0x20000)));
    else
      line += one_of({" ",
                      " ",
                      " the ",
                      " cat ",
                      " rare3 ",
                      "word",
                      "<s>",
                      "</s>",
                      "<unk>",
                      "▁",
                      "İ",
                      "Σ",
                      "é",
                      "\u0301",
                      "\u0323",
                      "\u200d",
                      "\u1100\u1161",
                      "\u11a8",
                      "語",
                      "🇫",
                      "👩",
                      "'",
                      "1",
                      ",",
                      "_",
                      "\xe2\x96",
                      "yyyyyyyyyyyyyyyyy"});
  }
  return line;
}

void exercise(const Model& model) {
  const Network& network = model.network();
  const std::string texts[] = {random_line(), random_line(), random_line()};
  // In blocks of their exact size, so that reading one byte too far is caught.
  std::vector<std::vector<char>> blocks;
  std::vector<std::string_view> lines;
  for (const std::string& text : texts)
    lines.emplace_back(blocks.emplace_back(text.begin(), text.end()).data(), text.size());
  Totals sum;
  score_record(model, lines.data(), below(4), {!below(2), !below(2), !below(4), !below(2)}, sum);

  Buffer<uint8_t> state(network.start_state(), network.start_state() + network.state_bytes());
  if (!below(4)) network.write_empty_state(state.data());
  std::string tokens;
  std::vector<WordId> ids = {WordId(network.words() - 1), WordId(below(network.words()))};
  if (model.word_tokens(lines[0], model.network().at_sentence_start(state.data()), tokens))
    model.look_up(tokens, ids);
  std::vector<float> scores(std::max(ids.size(), network.words()));
  network.run(state.data(), ids.data(), ids.size(), true, scores.data());
  Buffer<uint8_t> child(state.size());
  uint8_t *from = state.data(), *to = child.data();
  network.advance(&from, &ids[0], 1, &to, &ids[1], scores.data());
  network.score(&to, &ids[0], 1, scores.data());
  network.distribution(to, scores.data());
}

// What was learned is altered too, and its checksum repaired.
void learn_and_suggest(const std::shared_ptr<const ModelScorer>& base) {
  AdaptedScorer adapted(base, {}, kLeastCapacity);
  for (size_t n = below(4); n--;) adapted.counts().learn(random_line(), random_line());
  adapted.counts().forget(random_line());
  std::string saved = adapted.counts().serialize();
  for (size_t n = below(4); n--;) saved[below(saved.size())] = one_of<char>({0, 1, ' ', char(255)});
  const uint32_t crc = slow_crc32({saved.data(), saved.size() - 4});
  std::memcpy(&saved[saved.size() - 4], &crc, sizeof crc);
  try {
    adapted = AdaptedScorer(base, saved, 0);
  } catch (const std::invalid_argument&) {
  }
  adapted.counts().learn(random_line(), "");
  Buffer<uint8_t> state = adapted.loaded_state({});
  uint8_t* bytes = state.data();
  const WordId word = WordId(below(adapted.vocabulary_size()));
  if (below(4)) adapted.advance(&bytes, &word, 1, &bytes);
  adapted.distribution(bytes, std::vector<float>(adapted.vocabulary_size()).data());
  if (!base->model().tokenizer().whole_words()) return;
  const std::string typed = random_line().substr(0, below(5));
  const Query query = {typed, typed, below(5), !below(2), !below(2), {random_line(), "the"}};
  Completer(*base).suggest(bytes, query, below(3) ? &adapted : nullptr);
}

std::shared_ptr<const ModelScorer> open_or_refuse(const std::string& bytes) {
  size_t sets = 0;
  while (usable_kernels()[sets]) ++sets;
  const ModelOptions options = {usable_kernels()[below(sets)], !below(4),
                                one_of<size_t>({0, 9000, 7000000})};
  try {
    return std::make_shared<ModelScorer>(std::make_unique<File>(File::Contents{bytes}), options);
  } catch (const std::invalid_argument&) {
    return nullptr;
  }
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 4) return std::fputs("usage: fuzz SEED ROUNDS FILE...\n", stderr), 2;
  draws.seed(std::strtoull(arguments[1], nullptr, 10));
  const size_t rounds = std::strtoull(arguments[2], nullptr, 10);
  const std::vector<Draft> seeds(arguments + 3, arguments + count);
  size_t opened = 0;
  for (size_t round = 0; round < rounds; ++round) {
    Draft draft = seeds[below(seeds.size())];
    for (size_t changes = 1 + below(3); changes--;) draft.mutate();
    const auto scorer = open_or_refuse(draft.finished());
    if (!scorer) continue;
    exercise(scorer->model()), ++opened;
    if (!below(3)) learn_and_suggest(scorer);
  }
  std::printf("fuzzed the engine: %zu files opened, %zu refused\n", opened, rounds - opened);
  return !opened || opened == rounds;  // either would mean that one half went untested
}
