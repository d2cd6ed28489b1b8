// The likeliest words of a set, by a best-first search of the tree of softmaxes.
//
// A word's probability is a share of what the tree gives it, plus its sparse terms. A node's own
// probability bounds the first part for all the words below it, and the largest sum of terms among
// them bounds the second.
#pragma once

#include "../engine/network.h"

namespace fofe {

// How a word fits what was typed, from the worst to the best.
enum class Fit : uint8_t { kNone, kTypo, kOtherCase, kExact };

// What a fit takes from a word's log10 probability.
constexpr double cost_of(Fit fit) { return fit == Fit::kTypo ? 2.5 : fit == Fit::kOtherCase; }

// The words that may be suggested.
class Matches {
 public:
  // To every word but <unk> and </s>, or to none.
  void reset(size_t words, bool all) {
    fits_.assign(words, all ? Fit::kExact : Fit::kNone);
    fits_[kUnknown] = fits_[kEnd] = Fit::kNone;
    listed_.clear();
    all_ = all;
  }
  // A word keeps its best fit. Add none after removing any.
  void add(WordId word, Fit fit) {
    if (fits_[word] == Fit::kNone) listed_.push_back(word);
    fits_[word] = std::max(fits_[word], fit);
  }
  void remove(WordId word) { fits_[word] = Fit::kNone; }

  Fit operator[](WordId word) const { return fits_[word]; }
  size_t words() const { return fits_.size(); }
  bool all() const { return all_; }
  const std::vector<WordId>& listed() const { return listed_; }  // those added, even if removed

 private:
  std::vector<Fit> fits_;
  std::vector<WordId> listed_;
  bool all_ = false;
};

// The best `k` matches, and any that rounding could put among them, in no order. The state must
// have a context. A word beyond the network's has only its terms.
std::vector<WordId> search_tree(const Network& network, const uint8_t* state, float tree_share,
                                const std::vector<SparseTerm>& terms, const Matches& matches,
                                size_t k);

}  // namespace fofe
