// An opened compact file: its tokeniser, vocabulary and network. Threads may share one.
#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "../text/tokenizer.h"
#include "network.h"
#include "spelling.h"

namespace fofe {

// Does the work of Model::word_tokens, on any thread.
using WordSplitter = std::function<bool(std::string_view, bool, std::string&)>;

struct ModelOptions {
  const Kernels* kernels = *usable_kernels();
  bool lowercase = false;  // even if training did not
  // All the tables together take about this much, or most of the file's size if that is more.
  size_t table_bytes = 7000000;
  WordSplitter split_word = nullptr;  // for a tokeniser that cannot split here
  bool share_tables = true;           // with other processes; see tables.h
};

class Model {
 public:
  // Throws std::invalid_argument, with the cause, if the file cannot be used.
  Model(std::unique_ptr<File> file, const ModelOptions& options = {});
  ~Model() { delete spelling_.load(); }

  const File& file() const { return *file_; }
  const Container& container() const { return container_; }
  const Tokenizer& tokenizer() const { return tokenizer_; }
  const Network& network() const { return network_; }
  const Vocabulary& vocabulary() const { return vocabulary_; }
  const SpellingModel& spelling() const;  // made on first use

  // Appends the ids of ready tokens, less <s>.
  void look_up(std::string_view tokens, std::vector<WordId>& ids) const;

  // The id of a word that is its own token as it stands, or else kUnknown.
  WordId spelled_id(std::string_view word) const {
    const WordId id = as_spelled_ ? vocabulary_.find(word) : kUnknown;
    return id == kStart ? kUnknown : id;
  }

  // The ready tokens that a word adds to a sentence: one, or several, or none. See
  // Tokenizer::split.
  bool word_tokens(std::string_view word, bool opens_sentence, std::string& tokens) const;

 private:
  std::unique_ptr<File> file_;
  Container container_;
  WordSplitter split_word_;
  Tables tables_;
  Tokenizer tokenizer_;
  Network network_;
  Vocabulary vocabulary_;
  OmittedWords omitted_;
  bool as_spelled_;
  mutable std::atomic<const SpellingModel*> spelling_{nullptr};
};

}  // namespace fofe
