// Keeps the model from overruling a recogniser that is sure of a symbol, a number or a code. The
// reference implementation, fofe/ctc/search/protection.py, gives the rules.
#pragma once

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
    const unsigned roles = has_label ? dictionary.labels[frame.first->label].roles : 0;
    Verdict verdict;
    if ((has_label ? frame.first->log_prob : frame.blank) >= kLogSure)
      verdict.sure = has_label && !(roles & Label::kSilent) ? frame.first->label : dictionary.blank;
    verdict.is_binding = verdict.sure != kNone && (in_code_ || roles & Label::kProtected);
    if (roles & (Label::kDelimiter | Label::kNewWord)) in_code_ = false, word_start_ = number;
    if (verdict.sure != kNone && roles & Label::kMakesCode && !in_code_)
      in_code_ = true, verdict.code_start = word_start_;
    if (roles & Label::kEndsWord) in_code_ = false, word_start_ = number;
    return verdict;
  }

 private:
  uint32_t word_start_ = 0;  // of the word that the likeliest labels are spelling
  bool in_code_ = false;     // whether that word has had a sure digit or symbol
};

}  // namespace fofe::ctc
