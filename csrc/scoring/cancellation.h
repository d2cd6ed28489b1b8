// How a caller stops long work.
#pragma once

#include <functional>

namespace fofe {

// Long work calls it every millisecond or so, unless it is empty. It throws to stop the work.
using CancelCheck = std::function<void()>;

}  // namespace fofe
