// Whole lines and records of text to their scores. The reference implementation is in
// fofe/engine/reference.py.
#pragma once

#include "../engine/model.h"
#include "cancellation.h"

namespace fofe {

// All doubles, so that NumPy sees an array of these as a table.
struct Totals {
  double log10_prob = 0, oov_log10_prob = 0, tokens = 0, oov = 0;
  double spelling_cost = 0;  // of the unknown tokens, if asked for
  double sentences = 0;      // that have a token before their </s>
};

struct RecordOptions {
  bool bos = true, eos = true;  // a leading <s> counts as the one, and a final </s> as the other
  bool ready = false;           // the text is split into tokens already
  bool spelling = false;
  bool unknowns = true;  // count them
};

// A record's lines follow each other, and a blank one starts a new document. A line with no tokens
// is not scored, unless there are no others. False if the tokeniser declines a line.
// Scoring ready tokens takes no memory in proportion to them.
bool score_record(const Model& model, const std::string_view* lines, size_t count,
                  const RecordOptions& options, Totals& sum,
                  const CancelCheck& check_cancelled = {});

}  // namespace fofe
