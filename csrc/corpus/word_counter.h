// Numbers and counts the words of a text. The reference implementation is fofe/corpus/counting.py.
//
// Threads tokenise the lines and look their words up. One thread then adds the new words and
// counts, in the text's order, so the result does not depend on the number of threads.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>

#include "../engine/vocabulary.h"
#include "../text/tokenizer.h"
#include "../threads.h"
#include "word_table.h"

namespace fofe::corpus {

class WordCounter {
 public:
  // The first four words are the reference's markers.
  static constexpr uint32_t kEndSerial = 1, kStartSerial = 2, kBreakSerial = 3;

  // Rare words are forgotten only where the reference forgets them: after a run of lines with more
  // than `run` tokens, and once in `tokens_at_once`.
  struct Limits {
    size_t capacity, tokens_at_once, run;
  };

  struct Line {
    enum Kind { kText, kBlank, kNotUtf8 } kind;
    std::string_view text;
  };

  struct Word {
    int64_t count, serial;
  };

  using Serials = std::vector<uint32_t>;
  // The tokens of the line with this index, which the tokeniser declined. Any thread may call it.
  using Fallback = std::function<std::string(size_t)>;

  WordCounter(const std::vector<std::string>& required, Limits limits)
      : limits_(limits), required_(required.size()) {
    for (const std::string& word : required) find_or_add(word);
    require(words_.size() == required_ && required_ > kBreakSerial,
            "the required words are repeated, or lack the markers");
  }

  const WordTable& table() const { return table_; }
  const std::vector<Word>& words() const { return words_; }

  Serials add_lines(const std::vector<Line>& lines, const Tokenizer& tokenizer,
                    const Fallback& fallback, size_t threads) {
    Serials serials;
    // Forgetting words renumbers the rest, so the lines after that are looked up again.
    for (size_t next = 0; next < lines.size();) {
      const size_t first = next, count = lines.size() - first;
      std::vector<Part> parts(std::clamp<size_t>(count / kLeastLinesInPart, 1, 8 * threads));
      for_each_index(parts.size(), threads, 1, [&](size_t index) {
        Part part;  // a local, since neighbours in `parts` share cache lines
        std::string tokens;
        const size_t end = first + count * (index + 1) / parts.size();
        for (size_t at = first + count * index / parts.size(); at < end; ++at) {
          const Line& line = lines[at];
          if (line.kind == Line::kText && tokenizer.is_ready(line.text)) {
            look_up(line.text, part);
          } else if (line.kind != Line::kBlank) {
            if (line.kind == Line::kNotUtf8 || !tokenizer.split(line.text, tokens))
              tokens = fallback(at);
            look_up(tokens, part);
          }
          part.numbers.push_back(line.kind == Line::kBlank ? kBreakSerial : kEndSerial);
          part.line_ends.push_back(part.numbers.size());
        }
        parts[index] = std::move(part);
      });
      size_t most = serials.size();
      for (const Part& part : parts) most += part.numbers.size();
      serials.reserve(most);
      for (const Part& part : parts)
        if (!count_lines(part, lines, next, serials)) break;
    }
    return serials;
  }

  // Tokens with whitespace between them, and no line's end.
  Serials add_tokens(std::string_view tokens, bool ends_run) {
    Part part;
    look_up(tokens, part);
    Serials serials;
    Words new_words(part.new_words);
    count(part, 0, part.numbers.size(), new_words, serials);
    if (ends_run) end_run();
    return serials;
  }

  // Past the capacity, keeps the required words and the more frequent half. Returns whether it did.
  bool forget_rare_words() {
    if (words_.size() <= limits_.capacity + required_) return false;
    std::vector<uint32_t> kept(words_.size());
    std::iota(kept.begin(), kept.end(), 0);
    const auto rest = kept.begin() + required_, end = rest + limits_.capacity / 2;
    std::nth_element(rest, end, kept.end(), [&](uint32_t a, uint32_t b) {
      return words_[a].count != words_[b].count ? words_[a].count > words_[b].count : a < b;
    });
    kept.erase(end, kept.end());
    std::sort(kept.begin(), kept.end());
    WordTable table;
    for (uint32_t old : kept) words_[table.find_or_add(table_.word(old))] = words_[old];
    words_.resize(kept.size());
    table_ = std::move(table);
    return true;
  }

 private:
  static constexpr size_t kLeastLinesInPart = 32, kWordsAtOnce = 32;

  // Consecutive lines, looked up.
  struct Part {
    std::vector<uint32_t> numbers;  // in the table, or kMissing
    std::vector<size_t> line_ends;  // in `numbers`
    std::string new_words;          // one for each kMissing, with a space after it
  };

  uint32_t find_or_add(std::string_view word) {
    const uint32_t number = table_.find_or_add(word);
    if (number == words_.size()) words_.push_back({0, next_serial_++});
    return number;
  }

  void look_up(std::string_view tokens, Part& part) const {
    Words source(tokens);
    struct {
      const char* letters;
      size_t length;
      uint64_t key;
    } words[kWordsAtOnce];
    for (size_t found = kWordsAtOnce; found == kWordsAtOnce;) {
      std::string_view word;
      for (found = 0; found < kWordsAtOnce && !(word = source.next()).empty(); ++found) {
        words[found] = {word.data(), word.size(), WordTable::key_of(word, source.end())};
        table_.prefetch(words[found].key);
      }
      for (size_t i = 0; i < found; ++i) {
        word = {words[i].letters, words[i].length};
        part.numbers.push_back(table_.find(word, words[i].key));
        if (part.numbers.back() == WordTable::kMissing) part.new_words.append(word) += ' ';
      }
    }
  }

  // <s> and empty sentences are left out.
  void count(const Part& part, size_t first, size_t end, Words& new_words, Serials& serials) {
    for (size_t at = first; at < end; ++at) {
      uint32_t number = part.numbers[at];
      if (number == WordTable::kMissing) number = find_or_add(new_words.next());
      if (number == kStartSerial || (number == kEndSerial && after_end_)) continue;
      after_end_ = number == kEndSerial || number == kBreakSerial;
      ++words_[number].count;
      serials.push_back(uint32_t(words_[number].serial));
    }
    in_run_ += end - first;
  }

  // Moves `next` past each line that it counts. It stops, and returns false, on forgetting words.
  bool count_lines(const Part& part, const std::vector<Line>& lines, size_t& next,
                   Serials& serials) {
    Words new_words(part.new_words);
    size_t first = 0;
    for (size_t end : part.line_ends) {
      count(part, first, end, new_words, serials);
      first = end;
      if (lines[next++].kind != Line::kBlank && in_run_ > limits_.run && end_run()) return false;
    }
    return true;
  }

  // Returns whether words were forgotten.
  bool end_run() {
    unchecked_ += in_run_;
    in_run_ = 0;
    if (unchecked_ < limits_.tokens_at_once) return false;
    unchecked_ = 0;
    return forget_rare_words();
  }

  const Limits limits_;
  const size_t required_;
  WordTable table_;
  std::vector<Word> words_;  // by their number in the table
  int64_t next_serial_ = 0;
  size_t in_run_ = 0, unchecked_ = 0;  // tokens
  bool after_end_ = true;
};

}  // namespace fofe::corpus
