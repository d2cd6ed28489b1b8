#include "step.h"

#include <string_view>

#include "../buffer.h"
#include "../per_thread.h"
#include "../threads.h"

namespace fofe::training {

extern const Routines kPortableRoutines, kAvx2Routines, kAvx512Routines, kBfloat16Routines;

const Routines& routines_for([[maybe_unused]] const Kernels& kernels,
                             [[maybe_unused]] bool bfloat16) {
#ifdef FOFE_X86
  const std::string_view name = kernels.name;
#ifdef FOFE_HAS_BFLOAT16
  if (bfloat16 && name == "avx512vnni" && __builtin_cpu_supports("avx512bf16"))
    return kBfloat16Routines;
#endif
  if (name == "avx2") return kAvx2Routines;
  if (name.substr(0, 6) == "avx512") return kAvx512Routines;
#endif
  return kPortableRoutines;
}

namespace {

// A wide network reads its weights from afar, so it takes more tokens at a time.
constexpr size_t kNarrowBlock = 96, kWideBlock = 440, kWideFrom = 1 << 17;

struct Memory {
  Buffer<float> floats;
};

void transpose(const Dense& matrix, const float* from, float* to) {
  for (size_t first = 0; first < matrix.outputs; first += kPanel)
    for (size_t k = 0; k < matrix.inputs; ++k)
      for (size_t i = first; i < first + kPanel; ++i)
        to[matrix.at + k * matrix.outputs + i] = from[matrix.at + i * matrix.inputs + k];
}

// Where each block starts, and the last one's end.
std::vector<size_t> block_edges(const Step& step, size_t least) {
  std::vector<size_t> edges = {0};
  for (size_t t = 1; t < step.input_count; ++t)
    if (step.fresh[t] && t - edges.back() >= least) edges.push_back(t);
  edges.push_back(step.input_count);
  return edges;
}

// What a pass takes for each row of its block.
size_t scratch_width(const Step& step) {
  size_t width = (step.factor_count + 2) * step.embedding + step.head.outputs;
  for (size_t index = 0; index < step.layer_count; ++index)
    width += (4 + step.layers[index].coded) * step.layers[index].width + kPanel;
  return width;
}

}  // namespace

void update_ngrams(const Routines& routines, const RowUpdate& update, size_t inputs,
                   size_t threads) {
  for_each_index(threads, threads, 1, [&](size_t part) {
    std::vector<NgramUse> uses;
    for (uint32_t input = 0; input < inputs; ++input) {
      NgramUse use = {{}, input};
      for (size_t order = 0; order < kNgramOrders; ++order)
        use.rows[order] = int32_t(update.rows[order * inputs + input]);
      // A row's uses all have one unigram, so one thread has them all.
      if (use.rows[0] >= 0 && size_t(use.rows[0]) % threads == part) uses.push_back(use);
    }
    const auto pair = [](uint32_t high, uint32_t low) { return uint64_t(high) << 32 | low; };
    std::sort(uses.begin(), uses.end(), [=](const NgramUse& a, const NgramUse& b) {
      const uint64_t left = pair(a.rows[0], a.rows[1]), right = pair(b.rows[0], b.rows[1]);
      return (left < right) |
             ((left == right) & (pair(a.rows[2], a.input) < pair(b.rows[2], b.input)));
    });
    Buffer<float> sums(kNgramOrders * update.width);
    routines.update_ngrams(update, uses.data(), uses.size(), sums.data());
  });
}

void take_step(const Routines& routines, Step step, size_t threads, float* d_dense) {
  const size_t dense = step.gate.end(), inputs = step.input_count;
  const std::vector<size_t> edges =
      block_edges(step, dense < kWideFrom ? kNarrowBlock : kWideBlock);
  threads = std::clamp<size_t>(threads, 1, edges.size() - 1);
  size_t longest = 0;
  for (size_t block = 1; block < edges.size(); ++block)
    longest = std::max(longest, edges[block] - edges[block - 1]);

  Buffer<float>& kept = per_thread<Memory>().floats;  // a run's steps all need about as much
  float *transposed, *scratch, *d_shares, *d_first;
  size_t tallest = std::max({round_up(longest, kPanel), step.head.outputs, step.embedding});
  for (size_t index = 0; index < step.layer_count; ++index)
    tallest = std::max(tallest, step.layers[index].linear.outputs);
  const size_t spare = tallest * kLongestPairs;
  const size_t scratch_size = spare + round_up(longest, kRowUnit) * scratch_width(step);
  const size_t learning = step.weight != 0, share = round_up(dense, kPanel);
  const std::pair<float**, size_t> parts[] = {
      {&transposed, share},
      {&scratch, threads * scratch_size},
      {&d_shares, learning * threads * share},
      {&step.outputs, learning * inputs * step.embedding},
      {&step.d_embedded, learning * inputs * step.embedding},
      {&d_first, (step.ngrams.gradient != nullptr) * inputs * step.layers[0].linear.outputs},
      {&step.classes.errors, inputs * step.classes.size},
      {&step.words.errors, inputs * step.words.size}};
  size_t size = 0;
  for (const auto& part : parts) size += part.second;
  grow(kept, size);
  float* next = kept.data();
  for (const auto& [start, floats] : parts) *start = next, next += floats;
  if (step.ngrams.gradient) step.d_first = d_first;

  for (size_t index = 0; index < step.layer_count; ++index)
    transpose(step.layers[index].linear, step.dense, transposed);
  transpose(step.projection, step.dense, transposed);
  transpose(step.head, step.dense, transposed);
  step.transposed = transposed;

  // Each thread's blocks are fixed, so that the same number of threads gives the same sums.
  for_each_index(threads, threads, 1, [&](size_t part) {
    float *d_own = d_shares + learning * part * share, *own = scratch + part * scratch_size;
    std::fill_n(d_own, learning * share, 0.0f);
    for (size_t block = 0; block + 1 < edges.size(); ++block)
      if ((edges[block] + edges[block + 1]) / 2 * threads / inputs == part)
        routines.pass(step, edges[block], edges[block + 1], own, own + spare, d_own);
  });
  if (!learning) return;
  for_each_index(threads, threads, 1, [&](size_t part) {
    routines.sum_rows(step, part, threads);
    const size_t begin = dense * part / threads, end = dense * (part + 1) / threads;
    std::copy(d_shares + begin, d_shares + end, d_dense + begin);
    for (size_t other = 1; other < threads; ++other)
      for (size_t i = begin; i < end; ++i) d_dense[i] += d_shares[other * share + i];
  });
}

}  // namespace fofe::training
