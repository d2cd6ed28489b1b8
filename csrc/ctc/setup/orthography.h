// How a model should read what one recogniser writes. The reference is
// fofe/recognition/orthography.py, which defines it, and alone knows the scripts without spaces.
#pragma once

#include "../../scoring/model_scorer.h"
#include "labels.h"

namespace fofe::ctc {

class Orthography {
 public:
  // `texts` are the labels', or else a lexicon's words, and then there are no `labels`.
  Orthography(const ModelScorer& scorer, const std::vector<Text>& texts, const Labels* labels);

  // Each of the model's whole words that the recogniser can spell, as it spells it.
  const std::vector<std::pair<Text, WordId>>& words() const { return words_; }
  bool spells(const Text& word) const { return ids_.count(word); }
  // The share of the model's tokens that the recogniser can spell, or of its text if that is more.
  double share() const { return share_; }
  double unigram(WordId id) const { return unigram_[id]; }  // log10

  // A word of the recogniser's, and what the model reads for it: a token, several or none.
  Entry entry(const Symbols& symbols, const Text& word) const;
  // A part of a word, in the model's letters and case.
  Text letters(const Text& text) const;
  bool has_seen(const Text& text) const;  // whether the model's text had all its letters
  bool has_both_cases() const { return theirs_.letter_case() == Alphabet::Case::kMixed; }
  // Whether it is punctuation that stands outside the recogniser's words, or between them.
  bool is_mark(char32_t code) const {
    return is_punctuation(code) && (quotes_ || !is_apostrophe(code));
  }

 private:
  std::vector<Text> forms(const Text& word, bool roughly) const;
  void respell(const Labels* labels);

  // Each of these appends the model's words to `out`, with a space after each.
  bool append_known(const std::vector<Text>& parts, Text& out) const;
  void append_words(const Text& word, Text& out) const;
  void append_word(const Text& word, Text& out) const;
  void append_pieces(const Text& word, Text& out) const;

  std::vector<std::vector<Text>> readings(const Text& word) const;
  Text in_our_letters(const Text& word) const;
  std::pair<ptrdiff_t, float> likelihood(const Text& word) const;

  struct Ranked {
    std::vector<WordId> ids;
    std::vector<Text> texts;
  };
  Ranked ranked() const;

  const ModelScorer& scorer_;
  const Model& model_;
  const bool whole_words_, turkic_;
  const std::vector<std::string_view> vocabulary_;
  const std::vector<float> unigram_;
  const Ranked ranked_;  // the real tokens, the likeliest first
  const Alphabet ours_, theirs_;
  const bool quotes_;  // whether an apostrophe at a word's edge may be a quotation mark
  std::vector<std::pair<Text, WordId>> words_;
  std::unordered_map<Text, WordId> ids_, folded_;
  double share_ = 0;
};

}  // namespace fofe::ctc
