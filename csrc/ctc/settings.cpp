#include "settings.h"

#include <cmath>
#include <stdexcept>
#include <string>

namespace fofe::ctc {
namespace {

struct NamedSetting {
  std::string_view name;
  double Settings::* number;  // or, if it is whole:
  size_t Settings::* count;
  double least, most;
  const char* range;
};

constexpr double kMostWeight = 1e100;  // sums of such weights stay finite
constexpr char kAny[] = "a finite number", kPositive[] = "a finite number, 0 or more";

constexpr NamedSetting kNamedSettings[] = {
    {"lm_weight", &Settings::lm_weight, nullptr, 0, kMostWeight, kPositive},
    {"word_bonus", &Settings::word_bonus, nullptr, -kMostWeight, kMostWeight, kAny},
    {"spelling_weight", &Settings::spelling_weight, nullptr, 0, kMostWeight, kPositive},
    {"unknown_penalty", &Settings::unknown_penalty, nullptr, -kMostWeight, kMostWeight, kAny},
    {"beam_threshold", &Settings::beam_threshold, nullptr, 0, INFINITY, "0 or more"},
    {"label_threshold", &Settings::label_threshold, nullptr, 0, INFINITY, "0 or more"},
    {"beam_width", nullptr, &Settings::beam_width, 1, 4e6, "from 1 to 4e6, and a whole number"},
    {"recent_words", nullptr, &Settings::recent_words, 0, 63, "from 0 to 63, and a whole number"},
};

}  // namespace

void Settings::set(std::string_view name, double value) {
  for (const NamedSetting& setting : kNamedSettings) {
    if (setting.name != name) continue;
    if (!(value >= setting.least && value <= setting.most) ||
        (setting.count && value != std::floor(value)))
      throw std::invalid_argument(std::string(name) + " must be " + setting.range);
    if (setting.count)
      this->*setting.count = size_t(value);
    else
      this->*setting.number = value;
    return;
  }
  throw std::invalid_argument("a decoder has no setting '" + std::string(name) +
                              "'. fofe.h lists them");
}

}  // namespace fofe::ctc
