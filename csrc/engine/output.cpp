#include "output.h"

#include <cfloat>
#include <cmath>

namespace fofe {
namespace {

constexpr float kLog10Of2 = 0.30102999566f, kLog10OfE = 0.43429448190f, kBitsInNat = 1.44269504089f;
constexpr Matrix::Row kPadding = {nullptr, 0, -1e30f};  // an output that never counts

// log2 of (1 - gate) * 2^bits + gate * cached.
float mix_with_cache(float bits, float gate, float cached) {
  if (!(gate > 0)) return bits;
  if (!(cached > 0)) return bits + std::log2(1 - gate);
  return std::log2((1 - gate) * std::exp2(bits) + gate * cached);
}

}  // namespace

Output::Output(const Container& file, const Architecture& net, const StateLayout& layout,
               Tables& tables, const Kernels& kernels)
    : kernels_(kernels),
      layout_(layout),
      words_(uint32_t(net.words)),
      head_words_(uint32_t(net.head_words)),
      classes_(net.groups() ? net.group_size : 0),
      tail_(net.class_size),
      cache_length_(net.cache_length),
      scales_(file.floats("words.weight.scales", words_)),
      unigram_(file.floats("unigram", words_)) {
  const size_t width = net.output_width(), rare = net.classes() * net.class_size;
  const Linear words = {file.int8("words.weight", {head_words_, width}), scales_,
                        file.floats("words.bias", words_), words_, width};
  const Linear classes = file.linear("classes", net.classes(), width);
  const Linear rest = net.groups() ? file.linear("groups", net.groups(), width) : classes;
  const auto in_bits = [](const Linear& from, size_t row, bool weights) {
    if (row >= from.outputs) return kPadding;
    return Matrix::Row{weights ? from.weights + row * from.depth : nullptr,
                       from.scales[row] * kBitsInNat, from.bias[row] * kBitsInNat};
  };
  const size_t first = head_words_;
  head_.emplace(tables, kernels, padded(first + rest.outputs), width, net.output_range(),
                [=](size_t row) {
                  return row < first ? in_bits(words, row, true) : in_bits(rest, row - first, true);
                });
  if (net.groups())
    classes_.matrix.emplace(tables, kernels, net.groups() * net.group_size, width,
                            net.output_range(),
                            [=](size_t row) { return in_bits(classes, row, true); });
  tail_.matrix.emplace(
      tables, kernels, rare, width, net.output_range(),
      [=](size_t row) { return in_bits(words, first + row, false); },
      file.int8("tail.weight", {rare / kPanel, padded(width) / 4, kPanel, 4}));
  if (net.document) {
    cache_gate_.emplace(tables, kernels, kPanel, width, net.output_range(),
                        Matrix::rows_of(file.linear("cache.gate", 1, width)));
    cache_decay_ = file.floats("cache.decay", cache_length_, FLT_TRUE_MIN);
    cache_weights_ = file.floats("cache.words", words_, FLT_TRUE_MIN);
  }
}

void Output::fill() {
  head_->fill();
  if (classes_.matrix) classes_.matrix->fill();
  tail_.matrix->fill();
  if (cache_gate_) cache_gate_->fill();
}

float Output::copy_vector(WordId word, int8_t* to) const {
  if (word < head_words_)
    head_->copy_row(word, to);
  else
    tail_.matrix->copy_row(word - head_words_, to);
  return scales_[word];
}

float Output::cached(const uint8_t* state, WordId word) const {
  const WordId* latest = layout_.latest_of(state);
  float own = 0, all = 0;
  for (size_t age = 0; age < std::min<size_t>(cache_length_, header(state).words); ++age) {
    const float weight = cache_decay_[age] * cache_weights_[latest[age]];
    all += weight;
    if (latest[age] == word) own += weight;
  }
  return own > 0 ? own / all : 0;
}

void Output::pass_head(const uint8_t* vectors, const WordId* words, size_t count,
                       float* normalizers, float* gates, float* bits) const {
  uint32_t entries[kMaxRows];
  for (size_t t = 0; t < count; ++t) entries[t] = head_entry(words[t]), gates[t] = 0;
  kernels_.normalize(head_->panels(), vectors, count, entries, bits, normalizers);
  for (size_t t = 0; t < count; ++t) bits[t] -= normalizers[t];
  if (!cache_gate_) return;
  float sums[kMaxRows * kPanel];
  kernels_.multiply(cache_gate_->panels(), vectors, count, sums);
  for (size_t t = 0; t < count; ++t)
    gates[t] = std::min(1 / (1 + std::exp(-sums[t * kPanel])), 0.999f);
}

void Output::finish(const Targets& targets, size_t count, float* scores, float* log10_probs) const {
  uint32_t rare[kMaxRows + 1];
  size_t rares = 0;
  for (uint32_t t = 0; t < count; ++t) {  // without a branch, which would be a coin toss
    rare[rares] = t;
    rares += targets.words[t] >= head_words_;
  }
  const auto descend = [&](const Level& level, auto output_of) {
    Choice choices[kMaxRows];
    for (size_t i = 0; i < rares; ++i)
      choices[i] =
          level.choice(targets.vectors[rare[i]], output_of(targets.words[rare[i]] - head_words_));
    float chosen[kMaxRows], normalizers[kMaxRows];
    kernels_.normalize_each(level.matrix->panels(), level.size / kPanel, choices, rares, chosen,
                            normalizers);
    for (size_t i = 0; i < rares; ++i) scores[rare[i]] += chosen[i] - normalizers[i];
  };
  if (rares && classes_.size)
    descend(classes_, [&](uint32_t offset) { return tail_.node_of(offset); });
  if (rares) descend(tail_, [](uint32_t offset) { return offset; });
  for (size_t t = 0; cache_length_ && t < count; ++t)
    scores[t] = mix_with_cache(scores[t], targets.gates[t], targets.cached[t]);
  for (size_t t = 0; t < count; ++t) log10_probs[t] = scores[t] * kLog10Of2;
}

void Output::score(const uint8_t* const* states, const WordId* words, size_t count,
                   float* log10_probs) const {
  const uint8_t* vectors[kMaxRows];
  float gates[kMaxRows], shares[kMaxRows];
  for (size_t t = 0; t < count; ++t) {
    const StateHeader& about = header(states[t]);
    vectors[t] = states[t] + StateLayout::kOutput;
    gates[t] = about.gate;
    shares[t] = cached(states[t], words[t]);
    const uint32_t entry = head_entry(words[t]);
    float sums[kPanel];
    kernels_.multiply(head_->panels(entry / kPanel, 1), vectors[t], 1, sums);
    log10_probs[t] = sums[entry % kPanel] - about.normalizer;
  }
  finish({vectors, words, gates, shares}, count, log10_probs, log10_probs);
  for (size_t t = 0; t < count; ++t)
    if (!header(states[t]).words) log10_probs[t] = kLog10OfE * unigram_[words[t]];
}

void Output::expand_head(const uint8_t* state, float* bits) const {
  kernels_.multiply(head_->panels(), state + StateLayout::kOutput, 1, bits);
  const float normalizer = header(state).normalizer;
  for (size_t i = 0; i < head_->outputs(); ++i) bits[i] -= normalizer;
}

void Output::expand(const Level& level, const uint8_t* vector, size_t node, float own,
                    float* bits) const {
  const Panels children = level.matrix->panels(node * level.size / kPanel, level.size / kPanel);
  const uint32_t entry = 0;
  float chosen, normalizer;
  kernels_.multiply(children, vector, 1, bits);
  kernels_.normalize(children, vector, 1, &entry, &chosen, &normalizer);
  for (size_t i = 0; i < level.size; ++i) bits[i] = own + (bits[i] - normalizer);
}

void Output::spread(const Level& level, const uint8_t* vector, const float* nodes, size_t count,
                    float* bits) const {
  std::vector<float> members(level.size);
  for (size_t first = 0, node = 0; first < count; first += level.size, ++node) {
    expand(level, vector, node, nodes[node], members.data());
    std::copy_n(members.begin(), std::min<size_t>(level.size, count - first), bits + first);
  }
}

float Output::cache_terms(const uint8_t* state, float scale, std::vector<SparseTerm>& terms) const {
  const float gate = header(state).gate;
  if (!cache_length_ || !(gate > 0)) return 1;
  const WordId* latest = layout_.latest_of(state);
  const size_t first = terms.size();
  float all = 0;
  for (size_t age = 0; age < std::min<size_t>(cache_length_, header(state).words); ++age) {
    terms.push_back({latest[age], cache_decay_[age] * cache_weights_[latest[age]]});
    all += terms.back().probability;
  }
  for (size_t i = first; all > 0 && i < terms.size(); ++i)
    terms[i].probability = terms[i].probability / all * gate * scale;
  return 1 - gate;
}

void Output::distribution(const uint8_t* state, float* out) const {
  if (!header(state).words) {
    for (size_t word = 0; word < words_; ++word) out[word] = kLog10OfE * unigram_[word];
    return;
  }
  const uint8_t* vector = state + StateLayout::kOutput;
  std::vector<float> head(head_->outputs());
  expand_head(state, head.data());
  std::copy_n(head.begin(), head_words_, out);
  const size_t rare = words_ - head_words_;
  std::vector<float> classes(classes_.size ? (rare + tail_.size - 1) / tail_.size : 0);
  spread(classes_, vector, head.data() + head_words_, classes.size(), classes.data());
  spread(tail_, vector, classes_.size ? classes.data() : head.data() + head_words_, rare,
         out + head_words_);
  if (cache_length_) {
    std::vector<float> shares(words_);
    const WordId* latest = layout_.latest_of(state);
    for (size_t age = 0; age < std::min<size_t>(cache_length_, header(state).words); ++age)
      if (!shares[latest[age]]) shares[latest[age]] = cached(state, latest[age]);
    for (size_t word = 0; word < words_; ++word)
      out[word] = mix_with_cache(out[word], header(state).gate, shares[word]);
  }
  for (size_t word = 0; word < words_; ++word) out[word] *= kLog10Of2;
}

}  // namespace fofe
