// Letting Ctrl-C stop long work that runs without the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <future>

#include "../scoring/cancellation.h"
#include "../threads.h"

namespace fofe::python {

constexpr std::chrono::milliseconds kBetweenSignalChecks{50};

// Takes the GIL, and throws whatever a pending signal's handler raises.
inline void check_signals() {
  nanobind::gil_scoped_acquire held;
  if (PyErr_CheckSignals()) throw nanobind::python_error();
}

// For work on the thread that Python called from.
inline CancelCheck signal_check() {
  using Clock = std::chrono::steady_clock;
  return [due = Clock::time_point()]() mutable {
    const auto now = Clock::now();
    if (due != Clock::time_point() && now < due) return;
    if (std::exchange(due, now + kBetweenSignalChecks) != Clock::time_point()) check_signals();
  };
}

// `for_each_index`, which releases the GIL and calls job(index, check_cancelled). Python runs
// signal handlers on its main thread alone, so with several threads the caller only watches for
// signals.
template <class Job>
void for_each_interruptibly(size_t count, size_t threads, size_t most_at_once, const Job& job) {
  struct Stopped {};
  nanobind::gil_scoped_release released;
  std::atomic<bool> stopped{false};
  const CancelCheck unless_stopped = [&] {
    if (stopped.load(std::memory_order_relaxed)) throw Stopped();
  };
  const auto work = [&] {
    for_each_index(count, threads, most_at_once, [&](size_t index) {
      unless_stopped();
      job(index, unless_stopped);
    });
  };
  std::future<void> done;
  try {
    if (std::min(threads, count) > 1) done = std::async(std::launch::async, work);
  } catch (const std::system_error&) {
    // No thread is to be had, so this one does the work.
  }
  if (!done.valid()) {
    const CancelCheck check_cancelled = signal_check();
    for (size_t index = 0; index < count; ++index) {
      if (index % most_at_once == 0 && count > 1) check_cancelled();
      job(index, check_cancelled);
    }
    return;
  }
  try {
    while (done.wait_for(kBetweenSignalChecks) != std::future_status::ready) check_signals();
  } catch (...) {
    stopped = true;
    done.wait();
    throw;
  }
  done.get();
}

}  // namespace fofe::python
