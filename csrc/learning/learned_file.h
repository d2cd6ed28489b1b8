// What a model has learned, as it is stored. It names words by their spellings, so it outlives the
// model. The reference implementation is fofe/scoring/learning/learned_file.py.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace fofe {

constexpr uint32_t kNoWord = ~uint32_t(0);
constexpr size_t kLeastCapacity = 100, kMostCapacity = 10000000, kLongestLearnedWord = 100;

struct LearnedFile {
  struct Word {
    std::string_view spelling, written_form;
    uint32_t votes;  // for that form
  };
  // Each of the three is an index of `words`, or kNoWord. A row with no `word` has its context's
  // count for a weight.
  struct Row {
    uint32_t earlier, last, word, weight;
  };

  // The bytes must outlive it. Throws std::invalid_argument, with the cause, if they are not whole.
  static LearnedFile parse(std::string_view bytes);
  std::string serialize() const;

  uint32_t capacity;
  std::vector<Word> words;
  std::vector<Row> rows;
  std::vector<uint32_t> recent;  // the latest first
};

}  // namespace fofe
