// A decoder's tables, as fofe/ctc/prepared.py stores them.
#pragma once

#include "hotwords.h"

namespace fofe::ctc {

struct Prepared {
  // Throws std::invalid_argument, with the cause, unless the bytes are whole and were made for a
  // model of this vocabulary. The model must outlive the result.
  static Prepared parse(std::string_view bytes, const Scorer& model,
                        const std::vector<std::string_view>& vocabulary);

  Dictionary dictionary;
  Hotwords hotwords;
  std::map<std::string, double> settings;  // those that were given; see Settings::set
};

}  // namespace fofe::ctc
