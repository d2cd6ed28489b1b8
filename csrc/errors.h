// What the engine throws. Each binding turns it into its own kind of error.
#pragma once

#include <stdexcept>

namespace fofe {

inline void require(bool condition, const char* problem) {
  if (!condition) throw std::invalid_argument(problem);
}

}  // namespace fofe
