#include "model.h"

#include <numeric>

namespace fofe {
namespace {

// Raise it when the same file would give other tables, or processes of two releases would share
// them.
constexpr char kTablesVersion[] = "fofe tables 2 ";

Tokenizer::Settings tokenizer_settings(const Container& file, bool lowercase) {
  const Json& stored = file.header()["tokenizer"];
  const std::string_view kinds[] = {"whitespace", "words",         "chars",
                                    "subword",    "sentencepiece", "huggingface"};
  const auto kind = std::find(std::begin(kinds), std::end(kinds), stored["kind"].string());
  require(kind != std::end(kinds), "its tokenizer is of no known kind");
  return {Tokenizer::Kind(kind - kinds),
          stored["lowercase"].boolean() || lowercase,
          stored["drop_punctuation"].boolean(),
          stored["dotless_i"].boolean(),
          int(stored["rules"].count(1, Tokenizer::kLatestRules)),
          file.bytes("subwords")};
}

std::vector<WordId> most_frequent(const float* unigram, size_t words, size_t count) {
  std::vector<WordId> ids(words);
  std::iota(ids.begin(), ids.end(), 0);
  const auto before = [=](WordId a, WordId b) { return unigram[a] > unigram[b]; };
  std::nth_element(ids.begin(), ids.begin() + count, ids.end(), before);
  ids.resize(count);
  std::sort(ids.begin(), ids.end(), before);
  return ids;
}

}  // namespace

Model::Model(std::unique_ptr<File> file, const ModelOptions& options)
    : file_(std::move(file)),
      container_(*file_),
      split_word_(options.split_word),
      tokenizer_(tokenizer_settings(container_, options.lowercase)),
      network_(container_, tables_, *options.kernels),
      vocabulary_(container_.bytes("vocabulary"), network_.words(), tables_),
      omitted_(container_),
      as_spelled_(tokenizer_.whole_words() &&
                  (!options.lowercase || container_.header()["tokenizer"]["lowercase"].boolean())) {
  // Tables smaller than the file keep any number of workers under two copies of it.
  const size_t budget = std::max(options.table_bytes, file_->size() / 8 * 7);
  const size_t left = budget > tables_.size() ? budget - tables_.size() : 0;
  const size_t precomputed =
      network_.claim_precomputed(tables_, std::max(left, options.table_bytes / 4));
  const size_t header_hash = std::hash<std::string>()(container_.header_text());
  const std::string name = kTablesVersion + std::to_string(container_.crc()) + " " +
                           std::to_string(header_hash) + " " + options.kernels->name;
  file_->begin_opening();
  tables_.open(name, options.share_tables, [&] {
    const std::vector<WordId> frequent =
        most_frequent(network_.unigram(), network_.words(), precomputed);
    vocabulary_.fill(frequent);
    network_.fill(frequent);
  });
  file_->end_opening();
  network_.start();
}

// Without a lock, which a fork could inherit shut. At worst two threads both make one.
const SpellingModel& Model::spelling() const {
  const SpellingModel* found = spelling_.load();
  if (found) return *found;
  auto made = std::make_unique<SpellingModel>(vocabulary_.spellings(), omitted_);
  return spelling_.compare_exchange_strong(found, made.get()) ? *made.release() : *found;
}

void Model::look_up(std::string_view tokens, std::vector<WordId>& ids) const {
  Words words(tokens);
  for (std::string_view word; !(word = words.next()).empty();)
    if (const WordId id = vocabulary_.find(vocabulary_.key_of(word, words.end())); id != kStart)
      ids.push_back(id);
}

bool Model::word_tokens(std::string_view word, bool opens_sentence, std::string& tokens) const {
  if (!tokenizer_.can_split()) return split_word_ && split_word_(word, opens_sentence, tokens);
  if (word.empty() && tokenizer_.whole_words()) word = "<unk>";
  if (!tokenizer_.split(word, tokens)) return false;
  if (!opens_sentence && !tokens.empty() && tokens != "<s>" && tokens != "</s>" &&
      tokenizer_.has_space_before(tokens))
    tokens.insert(0, "▁ ");
  return true;
}

}  // namespace fofe
