// Whole lines of text to their scores, on one thread or several.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

#include "network.h"

namespace fofe {

// All doubles, so that NumPy sees an array of these as a table.
struct LineScore {
  double log10_prob = 0, oov_log10_prob = 0, tokens = 0, oov = 0;
};

class Scorer {
 public:
  Scorer(std::string_view spellings, const NetworkData& data, const Kernels& kernels)
      : vocabulary(spellings), network(data, kernels) {
    require(vocabulary.size() == network.words(), "the vocabulary does not fit the weights");
  }

  // A leading <s> counts as `bos`, and a final </s> as `eos`. Memory does not grow with the text.
  LineScore score(std::string_view text, bool bos, bool eos) const {
    thread_local Buffer<uint8_t> state;
    Words words(text);
    std::string_view word = words.next();
    state.assign(network.start_state(), network.start_state() + network.state_bytes());
    if (!bos && word != "<s>") network.write_empty_state(state.data());

    constexpr size_t kAtOnce = 480;
    Vocabulary::Key keys[kAtOnce];
    WordId ids[kAtOnce + 1], last = kUnknown;
    float log10_probs[kAtOnce + 1];
    LineScore line;
    do {
      size_t read = 0, count = 0;
      for (; !word.empty() && read < kAtOnce; word = words.next())
        keys[read++] = vocabulary.key_of(word, words.end());
      for (size_t i = 0; i < read; ++i)
        if (const WordId id = vocabulary.find(keys[i]); id != kStart) last = ids[count++] = id;
      if (word.empty() && eos && last != kEnd) ids[count++] = kEnd;
      network.run(state.data(), ids, count, !word.empty(), log10_probs);
      for (size_t i = 0; i < count; ++i) {
        const double unknown = ids[i] == kUnknown;
        line.log10_prob += log10_probs[i];
        line.oov_log10_prob += unknown * log10_probs[i];
        line.oov += unknown;
      }
      line.tokens += count;
    } while (!word.empty());
    return line;
  }

  // Threads live for one call only, so a fork never inherits a dead pool.
  void score_lines(const std::vector<std::string_view>& lines, bool bos, bool eos, size_t threads,
                   LineScore* out) const {
    threads = std::clamp<size_t>(threads, 1, 1 + lines.size() / 4);
    const size_t share = std::clamp<size_t>(lines.size() / (8 * threads), 1, 16);
    std::atomic<size_t> next{0};
    std::exception_ptr failure;
    std::mutex failure_lock;
    const auto work = [&] {
      try {
        for (size_t first; (first = next.fetch_add(share)) < lines.size();)
          for (size_t i = first; i < std::min(first + share, lines.size()); ++i)
            out[i] = score(lines[i], bos, eos);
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

  const Vocabulary vocabulary;
  const Network network;
};

}  // namespace fofe
