// Each thread's latest message. Keeping one takes no memory, of which there may be none left.
#include <cstdio>

#include "handles.h"

namespace {
thread_local char message[1024];
}  // namespace

namespace fofe::capi {

void note_failure() noexcept {
  const auto keep = [](const char* text) { std::snprintf(message, sizeof message, "%s", text); };
  try {
    throw;
  } catch (const std::bad_alloc&) {
    keep("there is not enough memory");
  } catch (const std::exception& error) {
    keep(error.what());
  } catch (...) {
    keep("an unknown error");
  }
}

void refuse_null(const char* what) {
  throw std::invalid_argument(std::string("got a null pointer for ") + what);
}

}  // namespace fofe::capi

const char* fofe_error(void) { return message; }
