// Compiled once for each instruction set, with FOFE_ROUTINES as the name of its table.
#include "output.h"

namespace fofe::training {
namespace {

void pass(const Step& step, size_t begin, size_t end, float* spare, float* scratch,
          float* d_dense) {
  const size_t count = end - begin, rows = (count + kRowUnit - 1) / kRowUnit * kRowUnit;
  Block block = {step, begin, count, rows, spare, scratch};
  Activations kept[kMostLayers];
  float* codes = block.take(step.factor_count * step.embedding);
  const auto input_of = [&](size_t index) { return index ? kept[index - 1].out : codes; };

  encode(block, codes);
  for (size_t index = 0; index < step.layer_count; ++index) {
    const Layer& layer = step.layers[index];
    const size_t n = layer.width;
    kept[index] = {block.take(2 * n), block.take(layer.coded * n), block.take(n),
                   block.take(kPanel), block.take(n)};
    apply(block, layer.linear, input_of(index), kept[index].sums);
    if (!index) add_ngram_rows(block, kept[0].sums);
    activate(block, layer, index && step.residual ? kept[index - 1].hidden : nullptr, kept[index]);
  }
  float *last = input_of(step.layer_count), *vectors = block.take(step.embedding),
        *d_vectors = block.take(step.embedding), *logits = block.take(step.head.outputs);
  apply(block, step.projection, last, vectors);
  apply(block, step.head, vectors, logits);
  score_targets(block, vectors, logits, d_vectors, d_dense);
  if (step.weight == 0) return;

  // Each input, once its layer's weights have their gradient, gives way to its own.
  apply_backward(block, step.head, vectors, logits, d_dense, d_vectors, true);
  apply_backward(block, step.projection, last, d_vectors, d_dense, last);
  for (size_t index = step.layer_count; index--;) {
    const Layer& layer = step.layers[index];
    const bool bypassed = step.residual && index + 1 < step.layer_count;
    activate_backward(block, layer, bypassed ? kept[index + 1].hidden : nullptr, kept[index],
                      d_dense);
    apply_backward(block, layer.linear, input_of(index), kept[index].sums, d_dense,
                   input_of(index));
  }
  const size_t first = step.layers[0].linear.outputs;
  if (step.orders) copy(step.d_first + begin * first, kept[0].sums, count * first);
  encode_backward(block, codes);
}

// The rows of a table that fall to one thread: those before a level's first, and then whole nodes.
struct Share {
  size_t begin, end;

  Share(const Table& table, size_t first, size_t size, size_t part, size_t parts) {
    const size_t nodes = size ? (table.rows - first) / size : 0;
    begin = part ? first + nodes * part / parts * size : 0;
    end = first + nodes * (part + 1) / parts * size;
  }
  bool has(int64_t row) const { return size_t(row) - begin < end - begin; }
};

void sum_level(const Step& step, const Level& level, const Share& share) {
  const size_t n = step.embedding, targets = step.input_count - step.context;
  clear(level.vectors.gradient + share.begin * n, (share.end - share.begin) * n);
  clear(level.bias.gradient + share.begin, share.end - share.begin);
  for (size_t target = 0; level.size && target < targets; ++target) {
    if (!share.has(level.chosen[target])) continue;
    const Node node(level, target);
    const float* errors = level.errors + target * level.size;
    add(level.bias.gradient + node.first, errors, node.size);
    for (size_t m = 0; m < node.size; ++m)
      add(level.vectors.gradient + (node.first + m) * n, step.outputs + target * n, n, errors[m]);
  }
}

// Adds each input's row of `values` to the row of `to` that `rows` names.
void scatter(const Step& step, const int64_t* rows, const float* values, size_t n,
             const Share& share, float* to) {
  for (size_t t = 0; t < step.input_count; ++t) {
    if (t + kAhead < step.input_count && share.has(rows[t + kAhead]))
      fetch(to + rows[t + kAhead] * n, n);
    if (share.has(rows[t])) add(to + rows[t] * n, values + t * n, n);
  }
}

void sum_rows(const Step& step, size_t part, size_t parts) {
  const Level &classes = step.classes, &words = step.words;
  if (classes.size) sum_level(step, classes, {classes.vectors, 0, classes.size, part, parts});
  const Share own_words(words.vectors, words.first, words.size, part, parts);
  sum_level(step, words, own_words);
  scatter(step, step.inputs, step.d_embedded, step.embedding, own_words, words.vectors.gradient);
  if (!step.ngrams.gradient) return;
  const size_t n = step.layers[0].linear.outputs;
  const Share own(step.ngrams, 0, 1, part, parts);
  clear(step.ngrams.gradient + own.begin * n, (own.end - own.begin) * n);
  for (size_t order = 0; order < step.orders; ++order)
    scatter(step, step.ngram_rows + order * step.input_count, step.d_first, n, own,
            step.ngrams.gradient);
}

FOFE_INLINE void update_row(const RowUpdate& u, size_t row, const float* gradient) {
  const size_t n = u.width;
  u.squares[row] += dot(gradient, gradient, n) / float(n);
  add(u.table + row * n, gradient, n, -u.rate / (__builtin_sqrtf(u.squares[row]) + u.damping));
}

// A gradient is added to its longest n-gram's sum, and that, once whole, to the next shorter one's.
void update_ngrams(const RowUpdate& given, const NgramUse* uses, size_t count, float* sums) {
  const RowUpdate u = given;
  const size_t n = u.width;
  for (const NgramUse* use = uses; use < uses + count; ++use) {
    if (const NgramUse* later = use + kAhead; later < uses + count) {
      fetch(u.gradient + later->input * n, n);
      for (size_t order = 0; order < kNgramOrders; ++order) {
        if (later->rows[order] < 0 || later->rows[order] == later[-1].rows[order]) continue;
        fetch(u.table + later->rows[order] * n, n);
        fetch(u.squares + later->rows[order], 1);
      }
    }
    size_t order = kNgramOrders - 1;
    while (use->rows[order] < 0) --order;
    add(sums + order * n, u.gradient + use->input * n, n);
    const bool is_last = use + 1 == uses + count;
    for (; is_last || use[1].rows[order] != use->rows[order]; --order) {
      float* sum = sums + order * n;
      if (use->rows[order] >= 0) update_row(u, use->rows[order], sum);
      if (order) add(sum - n, sum, n);
      clear(sum, n);
      if (!order) break;
    }
  }
}

void update_rows(const RowUpdate& given, size_t begin, size_t end) {
  const RowUpdate u = given;
  const size_t n = u.width;
  for (size_t index = begin; index < end; ++index) {
    if (index + kAhead < end) {
      fetch(u.table + u.rows[index + kAhead] * n, n);
      fetch(u.squares + u.rows[index + kAhead], 1);
    }
    update_row(u, u.rows[index], u.gradient + index * n);
  }
}

}  // namespace

extern const Routines FOFE_ROUTINES;
const Routines FOFE_ROUTINES = {pass, sum_rows, update_rows, update_ngrams};

}  // namespace fofe::training
