// Keeps the model from overruling a recogniser that is sure of a symbol, a number or a code. The
// reference implementation, fofe/ctc/search/protection.py, gives the rules.
#pragma once

#include <utility>

#include "dictionary.h"
#include "frames.h"

namespace fofe::ctc {

constexpr double kLogSure = -0.2231435513142097;  // of a probability of 0.8

struct Verdict {
  uint32_t sure = kNone;        // the label that the recogniser is sure of, which may be the blank
  bool is_binding = false;      // whether every beam must take it
  uint32_t code_start = kNone;  // if a word has just turned out to be a code, its first frame
};

class Protection {
 public:
  Verdict judge(const Dictionary& dictionary, const Frame& frame, uint32_t number) {
    const bool has_label = frame.first != frame.likely_end && frame.first->log_prob > frame.blank;
    const uint32_t label = has_label ? frame.first->label : dictionary.blank;
    unsigned roles = dictionary.labels[label].roles;
    Verdict verdict;
    if ((has_label ? frame.first->log_prob : frame.blank) >= kLogSure)
      verdict.sure = roles & Label::kSilent ? dictionary.blank : label;
    if (std::exchange(previous_, label) != label && has_label) {
      const bool is_capital = verdict.sure != kNone && roles & Label::kCapital;
      if (is_capital && after_capital_ && !(roles & Label::kNewWord))
        roles |= Label::kProtected | Label::kMakesCode;
      after_capital_ = is_capital && !(roles & Label::kEndsWord);
    }
    verdict.is_binding = verdict.sure != kNone && (in_code_ || roles & Label::kProtected);
    if (roles & (Label::kDelimiter | Label::kNewWord)) in_code_ = false, word_start_ = number;
    if (verdict.sure != kNone && roles & Label::kMakesCode && !in_code_)
      in_code_ = true, verdict.code_start = word_start_;
    if (roles & Label::kEndsWord) in_code_ = false, word_start_ = number;
    return verdict;
  }

  uint32_t word_start() const { return word_start_; }

 private:
  uint32_t previous_ = kNone;  // the last frame's likeliest label
  bool after_capital_ = false;
  uint32_t word_start_ = 0;  // of the word that the likeliest labels are spelling
  bool in_code_ = false;     // whether that word is known to be a code
};

}  // namespace fofe::ctc
