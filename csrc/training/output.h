// From output vectors to each target's probability, and back.
#pragma once

#include "layers.h"

namespace fofe::training {
namespace {

constexpr float kBitsInNat = 1.44269504089f;

// Turns logits into probabilities, and returns the natural log of the chosen one's.
float softmax(float* x, size_t n, size_t chosen) {
  Floats top = get(x), sum = {};
  for (size_t i = kLanes; i < n; i += kLanes) top = larger(top, get(x + i));
  top = reduce(top, Larger());
  const float logit = x[chosen] - top[0];
  for (size_t i = 0; i < n; i += kLanes) {
    const Floats power = power_of_two(larger((get(x + i) - top) * kBitsInNat, splat(-60)));
    store(x + i, power);
    sum += power;
  }
  sum = reduce(sum, Plus());
  const Floats share = 1 / sum;
  for (size_t i = 0; i < n; i += kLanes) store(x + i, get(x + i) * share);
  return logit - log2_positive(sum)[0] / kBitsInNat;
}

// Turns probabilities into the gradient of the logits.
FOFE_INLINE void to_errors(float* probs, size_t n, size_t chosen, float weight) {
  for (size_t i = 0; i < n; i += kLanes) store(probs + i, get(probs + i) * weight);
  probs[chosen] -= weight;
}

// A target's softmax at one level.
struct Node {
  size_t first, member, size;  // a size of 0: it has none there

  Node(const Level& level, size_t target) : first(0), member(0), size(0) {
    if (!level.size || level.chosen[target] < int64_t(level.first)) return;
    member = uint32_t(level.chosen[target] - level.first) % uint32_t(level.size);
    first = level.chosen[target] - member, size = level.size;
  }
};

float descend(const Level& level, size_t target, const float* vector, size_t n) {
  const Node node(level, target);
  if (!node.size) return 0;
  float* logits = level.errors + target * node.size;
  const float* members = level.vectors.values + node.first * n;
  for (size_t m = 0; m < node.size; m += kLanes, members += kLanes * n) {
    Floats sums[kLanes] = {};
    for (size_t i = 0; i < n; i += kLanes) FOFE_UNROLL
    for (size_t lane = 0; lane < kLanes; ++lane)
      sums[lane] += get(members + lane * n + i) * get(vector + i);
    store(logits + m, reduce_each(sums, Plus()) + get(level.bias.values + node.first + m));
  }
  return softmax(logits, node.size, node.member);
}

void descend_backward(const Level& level, size_t target, float weight, float* d_vector, size_t n) {
  const Node node(level, target);
  if (!node.size) return;
  float* errors = level.errors + target * node.size;
  to_errors(errors, node.size, node.member, weight);
  for (size_t i = 0; i < n; i += kLanes) {
    const float* members = level.vectors.values + node.first * n + i;
    Floats sums[8] = {};
    for (size_t m = 0; m < node.size; m += 8) FOFE_UNROLL
    for (size_t k = 0; k < 8; ++k, members += n) sums[k] += get(members) * errors[m + k];
    const Floats low = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    store(d_vector + i, get(d_vector + i) + low + ((sums[4] + sums[5]) + (sums[6] + sums[7])));
  }
}

FOFE_INLINE float log_sigmoid(float x) {
  return (x < 0 ? x : 0) - __builtin_log1pf(__builtin_expf(x < 0 ? x : -x));
}

// Mixes the cache into `log_prob`. Returns the network's share of the result.
float mix_with_cache(const Step& step, size_t target, const float* vector, float& log_prob,
                     float* d_vector, float* d_dense) {
  const size_t n = step.embedding;
  const float* weights = step.dense + step.gate.at;
  const float gate = dot(weights, vector, n) + weights[n], cached = step.cached[target];
  const float own = log_sigmoid(-gate) + log_prob,
              other = log_sigmoid(gate) + __builtin_logf(cached > 1e-30f ? cached : 1e-30f);
  const float log_share = log_sigmoid(own - other), share = __builtin_expf(log_share);
  log_prob = own - log_share;
  if (step.weight == 0) return share;
  const float d_gate = step.weight * (__builtin_expf(log_sigmoid(gate)) - (1 - share));
  add(d_vector, weights, n, d_gate);
  add(d_dense + step.gate.at, vector, n, d_gate);
  d_dense[step.gate.bias_at()] += d_gate;
  return share;
}

// The head's logits leave holding their gradient, and `d_vectors` that of the rest of the output.
void score_targets(const Block& block, const float* vectors, float* logits, float* d_vectors,
                   float* d_dense) {
  const Step& step = block.step;
  const size_t n = step.embedding, head = step.head.outputs;
  clear(d_vectors, block.rows * n);
  for (size_t t = 0; t < block.rows; ++t, vectors += n, d_vectors += n, logits += head) {
    if (t >= block.count || block.begin + t < step.context) {
      clear(logits, head);
      continue;
    }
    const size_t target = block.begin + t - step.context;
    if (t + 1 < block.count) {
      const Node next(step.words, target + 1);
      fetch(step.words.vectors.values + next.first * n, next.size * n);
    }
    float log_prob = softmax(logits, head, step.entries[target]) +
                     descend(step.classes, target, vectors, n) +
                     descend(step.words, target, vectors, n);
    float weight = step.weight;
    if (step.cached) weight *= mix_with_cache(step, target, vectors, log_prob, d_vectors, d_dense);
    step.log_probs[target] = log_prob;
    if (step.weight == 0) continue;
    copy(step.outputs + target * n, vectors, n);
    to_errors(logits, head, step.entries[target], weight);
    descend_backward(step.classes, target, weight, d_vectors, n);
    descend_backward(step.words, target, weight, d_vectors, n);
  }
}

}  // namespace
}  // namespace fofe::training
