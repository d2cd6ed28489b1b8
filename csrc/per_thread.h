// An object that each thread makes on first use, and frees when it ends.
#pragma once

#include <memory>

#ifdef __MINGW32__
#include <cxxabi.h>
extern "C" void* __dso_handle;
#endif

namespace fofe {

// There is one for each type, so give each use a type of its own.
template <class Value>
Value& per_thread() {
  thread_local Value* made = nullptr;  // which, having no destructor, is quick to reach
  if (made) return *made;
#ifdef __MINGW32__  // it frees a thread_local's memory before it runs the destructor
  const auto destroy = [](void* value) { delete static_cast<Value*>(value); };
  abi::__cxa_thread_atexit(destroy, made = new Value(), &__dso_handle);
#else
  thread_local const auto owner = std::make_unique<Value>();
  made = owner.get();
#endif
  return *made;
}

}  // namespace fofe
