// The arithmetic that is compiled once per instruction set, and the choice among them.
//
// Every set does the same integer sums and the same roundings in the same order, so all agree, but
// for WebAssembly's; see wasm.cpp. No row's result depends on the rows beside it. Lengths are
// multiples of kPanel. No pointer needs to be aligned.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fofe {

constexpr size_t kPanel = 16;
constexpr size_t kMaxRows = 64;  // of one call

// Activations keep 7 bits: x86's pairwise multiply-add would saturate on 8, and NEON's is signed.
// A quantised row is `n` bytes q, and then two floats: x = scale * (q - zero) + shift.
constexpr int kTopLevel = 127, kSignedZero = 64;
constexpr size_t kRowTrailer = 16;

// How the levels are laid over a row's values.
enum class Range {
  kSigned,    // around 0; zero is kSignedZero, and there is no shift
  kUnsigned,  // from 0 up; zero is 0, and there is no shift
  kFitted,    // from the lowest value to the highest; zero is kSignedZero
};

// A precomputed row is `n` bytes q and then the floats `scale` and `low`: x = scale * q + low.
constexpr size_t kPrecomputedTrailer = 2 * sizeof(float);

// Int16 accumulation. Without a dot-product instruction, adding in 16 bits saves a third of the
// work. The depth is cut into spans, and in each an output has two sums: of inputs 0 and 1 of every
// four, and of inputs 2 and 3. A sum starts at -zero * Σw, so it ends at Σ w * (q - zero), whose
// size is at most 64 * Σ|w|. While Σ|w| <= kMostInt16Weight that fits, and wrapping on the way is
// harmless.
constexpr int kMostInt16Weight = 32767 / kSignedZero;
constexpr size_t kLongestSpan = 64, kMostSpans = 2;

// A matrix, in panels of kPanel outputs.
struct Panels {
  const int8_t* weights;  // [panel][depth / 4][kPanel][4]
  // [panel][term][kPanel], four bytes each: the scale, the bias, where each span's sums start, and
  // if `shifted`, the sum of the scaled weights.
  const uint8_t* terms;
  size_t count, depth;
  size_t spans;  // 0: one span, summed in 32 bits
  bool shifted;  // whether the rows have a shift; never for a softmax
};

constexpr int kNgramZero = 128;

// One token's place in a pass. A sentence's tokens all read and write one state, in turn.
struct Token {
  const uint8_t* from;  // the state before
  uint8_t* to;          // the state after
  float keep;           // 0 if the token clears the codes, or else 1
  uint32_t lags;        // how many earlier words enter with it
  // Of this word and each earlier one: a precomputed row for each lag and factor.
  const uint8_t* const* words;
  // Its n-gram's bytes q, or null: scale * (q - kNgramZero) is added to the first layer's sums.
  const uint8_t* ngram;
  const float* ngram_scale;
};

// The first layer fetches a token's rows this many tokens ahead; its caller fetches the first few.
// Fetching a whole sentence's at once would only wait in the processor's queue.
constexpr size_t kFetchAhead = 3;

// GCC drops a call to a function that only prefetches, unless it seems to do something more.
static inline __attribute__((always_inline)) void fetch_line(const void* at) {
#ifdef __wasm__  // it has no prefetch, but loads whose values go unused overlap too
  (void)*static_cast<const volatile uint8_t*>(at);
#else
  __builtin_prefetch(at);
  asm volatile("");
#endif
}

static inline __attribute__((always_inline)) void fetch_rows(const uint8_t* rows, size_t bytes) {
  for (size_t at = 0; at < bytes; at += 64) fetch_line(rows + at);
  fetch_line(rows + bytes - 1);
}

static inline __attribute__((always_inline)) void fetch_ngram(const Token& token, size_t bytes) {
  if (!token.ngram) return;
  fetch_line(token.ngram_scale);
  for (size_t at = 0; at < bytes; at += 64) fetch_line(token.ngram + at);
}

// FOFE: code = factor * keep * code + input, for each factor; x = bias + all the codes.
// Then y = max(x, 0), times x[width...] if gated.
struct FirstLayer {
  size_t width;
  bool gated, lagged;
  const float* factors;  // a factor of 0 has no code in the state
  size_t factor_count;
  const float* bias;
  size_t codes_at;  // in a state
};

// y as above. With `decay`, y's place is taken by code = decay[i] * keep * code + decay[width + i]
// * y. out = y, plus the old out if residual.
struct Activation {
  size_t width;
  bool gated, residual;
  const float* decay;
  size_t code_at;  // in a state
};

// One member of a softmax over some panels.
struct Choice {
  const uint8_t* row;
  uint32_t first_panel, member;
};

constexpr size_t kFrameBlock = 64;  // labels

struct FrameRange {
  float lowest, highest;
  bool has_nan;
};

// Arrays hold `count` rows, one after another. Scores are in bits.
struct Kernels {
  const char* name;
  bool int16_sums;  // whether they gain anything here
  void (*first_layer)(const FirstLayer& layer, const Token* tokens, size_t count, float* out);
  void (*activate)(const Activation& activation, const Token* tokens, size_t count, const float* x,
                   float* out);
  // With a `true_width`, which leaves out the padding, each row is divided by its root mean square,
  // and then multiplied by `channel_scales`. That needs Range::kFitted.
  void (*quantize)(const float* x, size_t n, size_t count, Range range, float true_width,
                   const float* channel_scales, uint8_t* rows);
  // `count` precomputed rows.
  void (*quantize_precomputed)(const float* x, size_t n, size_t count, uint8_t* rows);
  void (*multiply)(const Panels& matrix, const uint8_t* rows, size_t count, float* out);
  // For each row, log2 of the sum of 2^output, and the output that `entries` names.
  void (*normalize)(const Panels& matrix, const uint8_t* rows, size_t count,
                    const uint32_t* entries, float* chosen, float* normalizers);
  // The same, where each row has `panels` panels of its own.
  void (*normalize_each)(const Panels& matrix, size_t panels, const Choice* choices, size_t count,
                         float* chosen, float* normalizers);
  // Each probability p becomes kept * p + added. Those two arrays are filled up to whole panels.
  void (*interpolate)(const float* kept, const float* added, size_t count, float* log10_probs);
  // Floats of 2, 4 or 8 bytes to `out`, which is filled up to whole blocks with the lowest of
  // values.
  FrameRange (*read_frame)(const uint8_t* items, size_t item_bytes, size_t n, float* out);
  // The sum of exp(x - top) over such blocks, and the highest of each.
  float (*sum_frame)(const float* x, size_t n, float top, float* tops);
  // Runs the inner instructions on registers alone; returns the multiply-adds done.
  double (*spin)(size_t rounds);
};

// Those that this processor runs, fastest first, ending with a null pointer.
const Kernels* const* usable_kernels();

}  // namespace fofe
