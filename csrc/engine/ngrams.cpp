#include "ngrams.h"

namespace fofe {

NgramRows::NgramRows(const Container& file, const Architecture& net, Tables& tables)
    : words_(net.words),
      count_(net.ngram_rows),
      row_bytes_(net.halves() * padded(net.hidden[0])),
      bucket_count_(2 * count_ / kSlots + 1),
      keys_(file.int64("ngrams.keys", count_)),
      levels_(file.uint8("ngrams.levels", {count_, net.halves(), padded(net.hidden[0])})),
      scales_(file.floats("ngrams.weight.scales", count_)) {
  static_assert(sizeof(Bucket) == 64 && kMaxVocabulary < 1 << kBits);
  tables.claim(unigrams_, words_);
  tables.claim(buckets_, bucket_count_);
}

// The commonest come first in the file, so they are found at the first try.
void NgramRows::fill() {
  constexpr size_t kAhead = 16, kFarthest = 256;  // a fair table spills a tenth as far
  for (size_t row = 0; row < count_; ++row) {
    if (row + kAhead < count_) __builtin_prefetch(buckets_ + home(keys_[row + kAhead]));
    const Key key = keys_[row], word = (key >> 2 * kBits) - 1;
    require(word < words_, "an n-gram has no such word");
    if (!(key & ~kUnigram)) {
      unigrams_[word] = uint32_t(row + 1);
      continue;
    }
    size_t at = home(key), slot = 0;
    for (size_t tries = 0; buckets_[at].keys[kSlots - 1]; at = after(at), ++tries) {
      require(tries < kFarthest, "an n-gram is repeated");
      buckets_[at].spilled = 1;
    }
    while (buckets_[at].keys[slot]) ++slot;
    buckets_[at].keys[slot] = key, buckets_[at].rows[slot] = uint32_t(row + 1);
  }
}

inline uint32_t NgramRows::row_or(Key key, uint32_t otherwise) const {
  for (size_t at = home(key);; at = after(at)) {
    const Bucket& bucket = buckets_[at];
    uint32_t row = 0;  // without a branch, which would be a coin toss
    for (size_t slot = 0; slot < kSlots; ++slot)
      row |= bucket.rows[slot] & -uint32_t(bucket.keys[slot] == key);
    const uint32_t none = -uint32_t(!row);
    if (__builtin_expect(!(bucket.spilled & none), 1)) return row | (otherwise & none);
  }
}

void NgramRows::find(const Key* keys, size_t count, Token* tokens) const {
  static constexpr float kNothing = 0;
  for (size_t t = 0; t < count; ++t) {
    const Key key = keys[t];
    const uint32_t row = row_or(key, row_or(key & kBigram, unigrams_[(key >> 2 * kBits) - 1]));
    tokens[t].ngram = levels_ + (row ? row - 1 : 0) * row_bytes_;
    tokens[t].ngram_scale = row ? scales_ + row - 1 : &kNothing;
  }
  // A line of each, since a row's page is seldom at hand, and the processor looks up several
  // together. Whole rows would overflow its queue, so the first layer fetches those.
  for (size_t t = 0; t < count; ++t) fetch_line(tokens[t].ngram);
  for (size_t t = 0; t < std::min(count, kFetchAhead); ++t) fetch_ngram(tokens[t], row_bytes_);
}

}  // namespace fofe
