// A search's dictionary, made without Python. The reference is fofe/ctc/dictionary.py, which
// defines it.
#pragma once

#include "../../scoring/model_scorer.h"
#include "../dictionary.h"

namespace fofe::ctc {

struct Listed {
  std::string_view word;
  std::string_view names;  // of its labels, with spaces between; none if they are its own letters
};

// With an empty lexicon, any word can be written. Throws if the labels, the lexicon and the model
// do not suit each other, or are of a script without spaces.
Dictionary make_dictionary(const ModelScorer& scorer, const std::vector<std::string_view>& labels,
                           size_t blank, const std::vector<Listed>& lexicon);

}  // namespace fofe::ctc
