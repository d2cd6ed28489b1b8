// Sharing a list of jobs among threads. They live for one call, so a fork inherits no dead pool.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace fofe {

// Calls job(i) for each i below `count`. A thread takes up to `most_at_once` jobs at a time.
template <class Job>
void for_each_index(size_t count, size_t threads, size_t most_at_once, const Job& job) {
  threads = std::clamp<size_t>(threads, 1, std::max<size_t>(count, 1));
  const size_t share = std::clamp<size_t>(count / (8 * threads), 1, most_at_once);
  std::atomic<size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto work = [&] {
    try {
      for (size_t first; (first = next.fetch_add(share)) < count;)
        for (size_t i = first; i < std::min(first + share, count); ++i) job(i);
    } catch (...) {
      const std::lock_guard<std::mutex> guard(failure_lock);
      failure = std::current_exception();
    }
  };
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  try {
    while (helpers.size() + 1 < threads) helpers.emplace_back(work);
  } catch (const std::system_error&) {
    // No more threads to be had: those that started do all the work.
  }
  work();
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace fofe
