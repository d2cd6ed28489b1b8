// One batch through a gated network, and the gradient of its loss. The reference is
// fofe/network/, with autograd.
//
// A thread takes a few sentences at a time through every layer and back, so that all that they
// leave behind stays in its cache. It keeps each token's share of the gradients of the large
// tables, and these are summed afterwards, with each row going to one thread.
//
// Widths are multiples of kPanel, and matrices are row-major.
#pragma once

#include <cstddef>
#include <cstdint>

#include "../kernels/kernels.h"

namespace fofe::training {

constexpr size_t kMostLayers = 16;
constexpr size_t kRowUnit = 8;  // a block's rows are padded to a multiple of this
constexpr size_t kLongestPairs = 120;  // of bfloat16s, in one span of a product

// Its weights (outputs, inputs) and then its bias, `at` floats into the dense parameters.
struct Dense {
  size_t at, outputs, inputs;

  size_t bias_at() const { return at + outputs * inputs; }
  size_t end() const { return bias_at() + outputs; }
};

struct Layer {
  Dense linear;  // the gates, and then the values
  size_t width;
  bool coded;         // then each channel's factor, and each one's scale, follow the bias
  const float* mask;  // dropout of its normalised output: (inputs, width), or null
};

struct Table {
  const float* values;
  float* gradient;
  size_t rows;
};

// A level of the output below the head: runs of `size` rows from `first` on are each a softmax.
struct Level {
  Table vectors, bias;
  size_t first, size;     // a size of 0: there is no such level
  const int64_t* chosen;  // for each target, its row; below `first` if it does not come this way
  float* errors;          // (targets, size)
};

struct Step {
  size_t embedding, factor_count, layer_count;
  const float *factors, *code_scales;
  bool residual;
  const float *dense, *transposed;  // the second has each matrix as (inputs, outputs)
  Layer layers[kMostLayers];
  Dense projection, head, gate;  // the last has one output, if there is a cache
  Level classes, words;
  Table ngrams;

  size_t input_count, context, orders;  // the first `context` inputs have no target
  const int64_t* inputs;                // rows of `words`
  const uint8_t* fresh;                 // 1 where the codes start anew
  const int64_t* ngram_rows;            // (orders, inputs); -1 for none
  const int64_t* entries;               // of the head, for each target
  const float* cached;                  // each target's probability in the cache, or null
  const float* mask;                    // dropout of the embeddings, or null
  float weight;                         // of each target in the loss; 0 asks for no gradient

  float* log_probs;                       // natural log
  float *outputs, *d_embedded, *d_first;  // for each input: vector, and gradients
  // Without a gradient for `ngrams`, `d_first` is the caller's, to be given to `update_ngrams`.
};

// A step of size `rate` along each row's gradient, over the root of its summed mean squares.
struct RowUpdate {
  float *table, *squares;
  const int64_t* rows;
  const float* gradient;  // (rows, width)
  size_t width;
  float rate, damping;
};

constexpr size_t kNgramOrders = 3;

// An input, with the rows of its unigram, bigram and trigram; -1 for none.
struct NgramUse {
  int32_t rows[kNgramOrders];
  uint32_t input;
};

// Compiled once for each instruction set.
struct Routines {
  // Inputs [begin, end), which start with a fresh one. It adds to `d_dense`.
  void (*pass)(const Step& step, size_t begin, size_t end, float* spare, float* scratch,
               float* d_dense);
  // The tables' gradients, for the rows of one of `parts` threads.
  void (*sum_rows)(const Step& step, size_t part, size_t parts);
  void (*update_rows)(const RowUpdate& update, size_t begin, size_t end);
  // The uses of each row come together, and `sums` has room for a gradient of each order.
  void (*update_ngrams)(const RowUpdate& update, const NgramUse* uses, size_t count, float* sums);
};

// With `bfloat16`, products are rounded to it, if this processor multiplies that faster.
const Routines& routines_for(const Kernels& kernels, bool bfloat16 = false);

// As `update_rows`, but `rows` is (orders, inputs), and each input's gradient goes to all its rows.
void update_ngrams(const Routines& routines, const RowUpdate& update, size_t inputs,
                   size_t threads);

// `step` lacks its transposed matrices and its arrays for each token, which are made here.
void take_step(const Routines& routines, Step step, size_t threads, float* d_dense);

}  // namespace fofe::training
