// The rows that frequent n-grams add to the first layer. modelfile/ngrams.py defines their keys.
//
// The rows are read where they lie in the file. Only the hash table is made on opening.
#pragma once

#include "architecture.h"
#include "tables.h"
#include "vocabulary.h"

namespace fofe {

class NgramRows {
 public:
  using Key = uint64_t;

  NgramRows(const Container& file, const Architecture& net, Tables& tables);
  void fill();

  // The longest n-gram's key, once `word` has come after that of `key`; 0 is no context.
  static Key followed(Key key, WordId word) {
    constexpr Key kEarlier = ~kUnigram;  // so that no state, however damaged, can alter the word
    return Key(word + 1) << 2 * kBits | (word == kEnd ? 0 : key >> kBits & kEarlier);
  }

  // Starts fetching what `find` will look at.
  void expect(Key key) const {
    fetch_line(buckets_ + home(key));
    fetch_line(buckets_ + home(key & kBigram));
    fetch_line(unigrams_ + (key >> 2 * kBits) - 1);
  }

  // Gives each token the row of the longest part of its key that has one.
  void find(const Key* keys, size_t count, Token* tokens) const;

 private:
  static constexpr int kBits = 21;
  static constexpr Key kBigram = ~Key(0) << kBits, kUnigram = kBigram << kBits;
  static constexpr size_t kSlots = 5;

  // One cache line. Rows count from 1, and an empty slot is zeros.
  struct Bucket {
    Key keys[kSlots];
    uint32_t rows[kSlots];
    uint32_t spilled;  // whether a key that belongs here, or before, went on to the next
  };

  size_t home(Key key) const {
    return size_t(((key ^ key >> 29) * 0x9e3779b97f4a7c15 >> 32) * bucket_count_ >> 32);
  }
  size_t after(size_t at) const { return at + 1 < bucket_count_ ? at + 1 : 0; }
  uint32_t row_or(Key key, uint32_t otherwise) const;

  size_t words_, count_, row_bytes_, bucket_count_;
  const int64_t* keys_;
  const uint8_t* levels_;
  const float* scales_;
  uint32_t* unigrams_;
  Bucket* buckets_;
};

}  // namespace fofe
