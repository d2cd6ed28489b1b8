#include "network.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fofe {
namespace {

constexpr size_t kMaxBlock = 60;  // tokens that pass through a layer together
constexpr size_t kMaxOrder = 16, kMaxFactors = 16;
constexpr uint32_t kNotFolded = ~uint32_t(0);
constexpr float kFoldedLevels = 255;
constexpr float kLog10Of2 = 0.30102999566f;

StateHeader& header(uint8_t* state) { return *reinterpret_cast<StateHeader*>(state); }
const StateHeader& header(const uint8_t* state) {
  return *reinterpret_cast<const StateHeader*>(state);
}

template <class Value>
void grow(Buffer<Value>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size);
}

// log2 of (1 - gate) * 2^bits + gate * cached.
float mix_with_cache(float bits, float gate, float cached) {
  if (!(gate > 0)) return bits;
  if (!(cached > 0)) return bits + std::log2(1 - gate);
  return std::log2((1 - gate) * std::exp2(bits) + gate * cached);
}

}  // namespace

// One per thread, shared by all models, and grown to fit the largest.
struct Network::Scratch {
  Buffer<float> sums, hidden, members, folded_sums;
  Buffer<uint8_t> rows, folded_inputs, folded;
};

Network::Network(const NetworkData& data, const Kernels& kernels)
    : kernels_(kernels),
      fold_(data.fold),
      projection_(data.projection),
      head_(data.head),
      tail_(data.tail),
      cache_gate_(data.cache_gate),
      layers_(data.layers.begin(), data.layers.end()),
      layer_decays_(data.layer_decays),
      first_bias_(data.first_bias.begin(), data.first_bias.end()),
      factors_(data.factors),
      true_widths_(data.true_widths),
      unigram_(data.unigram),
      cache_decay_(data.cache_decay),
      cache_weights_(data.cache_weights),
      order_(data.order),
      head_words_(data.head_words),
      class_size_(data.class_size),
      gated_(data.gated),
      residual_(data.residual),
      document_(data.document),
      tag_(data.tag) {
  check_shapes(data);
  embedding_.assign(data.embedding.weights, data.embedding.weights + words() * fold_.depth());
  embedding_scales_.assign(data.embedding.scales, data.embedding.scales + words());

  widest_ = std::max({first_bias_.size(), projection_.outputs(), head_.outputs(), fold_.depth()});
  for (const Matrix& layer : layers_) widest_ = std::max(widest_, layer.outputs());
  block_ = std::clamp<size_t>((1 << 20) / widest_, 1, kMaxBlock);

  const size_t codes =
      std::count_if(factors_.begin(), factors_.end(), [](float f) { return f > 0; });
  remembered_ = std::max(order_ - 1, cache_decay_.size());
  codes_offset_ = (sizeof(StateHeader) + head_.depth() + kRowTrailer + 63) / 64 * 64;
  latest_offset_ = layer_codes_offset_ = codes_offset_ + codes * first_bias_.size() * sizeof(float);
  for (const auto& decay : layer_decays_) latest_offset_ += decay.size() / 2 * sizeof(float);
  folded_word_bytes_ = order_ * factors_.size() * (first_bias_.size() + kRowTrailer);
  fold_frequent_words(data.folded_bytes);

  start_.resize(latest_offset_ + remembered_ * sizeof(WordId));
  write_empty_state(start_.data());
  advance(start_.data(), &kEnd, 1, 0, nullptr, scratch());  // a sentence starts after a </s>
}

void Network::check_shapes(const NetworkData& data) const {
  const size_t halves = gated_ ? 2 : 1, first = first_bias_.size();
  require(words() > kEnd && data.embedding.outputs == words(), "the embedding misses words");
  require(data.embedding.depth == fold_.depth(), "the first layer does not fit the embedding");
  require(order_ >= 1 && order_ <= kMaxOrder && !factors_.empty() && factors_.size() <= kMaxFactors,
          "the order or the number of factors is out of range");
  require(first > 0 && first % (halves * kPanel) == 0 &&
              fold_.outputs() == order_ * factors_.size() * first,
          "the first layer does not fit the codes");
  require(true_widths_.empty() || true_widths_.size() == layers_.size() + 1, "a width is missing");
  size_t width = first / halves;
  require(layer_decays_.size() == layers_.size(), "a layer's factors are missing");
  for (size_t index = 0; index < layers_.size(); ++index) {
    const Matrix& layer = layers_[index];
    require(layer.depth() == width && layer.outputs() && layer.outputs() % (halves * kPanel) == 0,
            "a layer does not fit the one before");
    require(!residual_ || layer.outputs() / halves == width, "a residual layer changes width");
    width = layer.outputs() / halves;
    require(layer_decays_[index].empty() || layer_decays_[index].size() == 2 * width,
            "a layer's factors do not fit it");
  }
  if (projection_.outputs()) {
    require(projection_.depth() == width, "the projection does not fit the last layer");
    width = projection_.outputs();
  }
  require(head_words_ <= words() && class_size_ > 0 && class_size_ % kPanel == 0 &&
              class_size_ <= Matrix::kMaxDepth,
          "the output's layout is out of range");
  const size_t classes = (words() - head_words_ + class_size_ - 1) / class_size_;
  require(head_.depth() == width && head_.outputs() >= head_words_ + classes,
          "the head is too small");
  require(tail_.outputs() == classes * class_size_ && (!classes || tail_.depth() == width),
          "the classes do not fit the vocabulary");
  require(
      cache_decay_.empty() || (cache_gate_.outputs() == kPanel && cache_gate_.depth() == width &&
                               cache_weights_.size() == words()),
      "the cache does not fit the model");
}

Network::Scratch& Network::scratch() const {
  thread_local Scratch s;
  grow(s.sums, block_ * widest_);
  grow(s.hidden, block_ * widest_);
  grow(s.rows, block_ * (widest_ + kRowTrailer));
  grow(s.members, class_size_);
  grow(s.folded, order_ * folded_word_bytes_);
  return s;
}

void Network::fold_frequent_words(size_t budget) {
  std::vector<WordId> ids(words());
  std::iota(ids.begin(), ids.end(), 0);
  std::stable_sort(ids.begin(), ids.end(),
                   [&](WordId a, WordId b) { return unigram_[a] > unigram_[b]; });
  ids.resize(std::min(words(), budget / folded_word_bytes_));
  folded_.resize(ids.size() * folded_word_bytes_);
  folded_slot_.assign(words(), kNotFolded);
  for (size_t slot = 0; slot < ids.size(); ++slot) folded_slot_[ids[slot]] = uint32_t(slot);
  constexpr size_t kAtOnce = 30;
  for (size_t slot = 0; slot < ids.size(); slot += kAtOnce)
    fold(&ids[slot], std::min(kAtOnce, ids.size() - slot), scratch(),
         &folded_[slot * folded_word_bytes_]);
}

// W e for each word: one quantised row per lag and factor.
void Network::fold(const WordId* ids, size_t count, Scratch& s, uint8_t* out) const {
  const size_t depth = fold_.depth(), width = first_bias_.size();
  grow(s.folded_sums, std::max(depth, count * fold_.outputs()));
  grow(s.folded_inputs, count * (depth + kRowTrailer));
  for (size_t i = 0; i < count; ++i) {
    const int8_t* vector = &embedding_[ids[i] * depth];
    const float scale = embedding_scales_[ids[i]];
    std::transform(vector, vector + depth, s.folded_sums.begin(),
                   [=](int8_t q) { return q * scale; });
    kernels_.quantize(s.folded_sums.data(), depth, kActivationLevels,
                      &s.folded_inputs[i * (depth + kRowTrailer)]);
  }
  fold_.multiply(kernels_, s.folded_inputs.data(), count, s.folded_sums.data());
  for (size_t row = 0; row < count * order_ * factors_.size(); ++row)
    kernels_.quantize(&s.folded_sums[row * width], width, kFoldedLevels,
                      out + row * (width + kRowTrailer));
}

void Network::write_empty_state(uint8_t* state) const {
  std::memset(state, 0, state_bytes());
  header(state).tag = tag_;
}

bool Network::is_own_state(const uint8_t* state, size_t bytes) const {
  if (bytes != state_bytes() || header(state).tag != tag_) return false;
  const WordId* latest = reinterpret_cast<const WordId*>(state + latest_offset_);
  return std::all_of(latest, latest + remembered_, [&](WordId id) { return id < words(); });
}

// Takes one word into the codes, and writes the first layer's sums.
void Network::feed(uint8_t* state, WordId word, Scratch& s, float* sums) const {
  if (word == kEnd && !document_) {  // later layers clear their own codes when they reach this word
    std::memset(state + codes_offset_, 0, layer_codes_offset_ - codes_offset_);
    std::memset(state + latest_offset_, 0, remembered_ * sizeof(WordId));
    header(state).words = 0;
  }
  WordId* latest = reinterpret_cast<WordId*>(state + latest_offset_);
  const size_t width = first_bias_.size(), lags = std::min<size_t>(order_ - 1, header(state).words);

  // At order n, the words n - 1 back enter too, each through its own part of the first layer.
  const uint8_t* rows[kMaxOrder];
  for (size_t lag = 0; lag <= lags; ++lag) {
    const WordId id = lag ? latest[lag - 1] : word;
    const uint32_t slot = folded_slot_[id];
    uint8_t* spare = &s.folded[lag * folded_word_bytes_];
    if (slot == kNotFolded) fold(&id, 1, s, spare);
    rows[lag] = (slot == kNotFolded ? spare : &folded_[slot * folded_word_bytes_]) +
                lag * factors_.size() * (width + kRowTrailer);
  }
  kernels_.forget({rows, lags + 1, factors_.data(), factors_.size(), first_bias_.data(), width},
                  reinterpret_cast<float*>(state + codes_offset_), sums);
  if (remembered_) {
    std::memmove(latest + 1, latest, (remembered_ - 1) * sizeof(WordId));
    latest[0] = word;
  }
  header(state).words = uint32_t(std::min<size_t>(header(state).words, remembered_) + 1);
}

// The word's share of a slow FOFE code over the latest words, in which rare words weigh more.
float Network::cache_probability(const uint8_t* state, WordId word) const {
  const WordId* latest = reinterpret_cast<const WordId*>(state + latest_offset_);
  float own = 0, all = 0;
  for (size_t age = 0; age < std::min<size_t>(cache_decay_.size(), header(state).words); ++age) {
    const float weight = cache_decay_[age] * cache_weights_[latest[age]];
    all += weight;
    if (latest[age] == word) own += weight;
  }
  return own > 0 ? own / all : 0;
}

size_t Network::head_entry(WordId word) const {
  if (word < head_words_) return word;
  return head_words_ + uint32_t(word - head_words_) / uint32_t(class_size_);
}

// From the log2 probability of the word's head entry to the word's own log10 probability.
float Network::finish_score(float bits, const uint8_t* output, WordId word, float gate,
                            float cached, Scratch& s) const {
  if (word >= head_words_) {
    const size_t first = (head_entry(word) - head_words_) * class_size_;
    tail_.multiply_part(kernels_, first, class_size_, output, s.members.data());
    bits += s.members[word - head_words_ - first] -
            kernels_.log2_sum_exp2(s.members.data(), class_size_);
  }
  return kLog10Of2 * mix_with_cache(bits, gate, cached);
}

// Feeds ids[0, count), at most one block, and scores ids[1, predictions].
void Network::advance(uint8_t* state, const WordId* ids, size_t count, size_t predictions,
                      float* log10_probs, Scratch& s) const {
  const size_t halves = gated_ ? 2 : 1;
  float *sums = s.sums.data(), *hidden = s.hidden.data();
  size_t width = first_bias_.size() / halves;
  const auto row = [&](size_t t) { return &s.rows[t * (width + kRowTrailer)]; };
  const auto activate = [&](const float* x, size_t t, size_t layer, float* code) {
    float* out = hidden + (residual_ && !layers_.empty() ? t * width : 0);
    if (code && ids[t] == kEnd && !document_) std::fill_n(code, width, 0.0f);
    const float* decay = code ? layer_decays_[layer - 1].data() : nullptr;
    const float squares = kernels_.activate(x, width, gated_, code, decay, residual_ && layer, out);
    kernels_.quantize(out, width, kActivationLevels, row(t));
    if (true_widths_.empty()) return;
    // Dividing by the root mean square touches only the row's scale and offset.
    const float inverse = 1 / std::sqrt(squares / true_widths_[layer] + 1e-5f);
    float* trailer = reinterpret_cast<float*>(row(t) + width);
    trailer[0] *= inverse;
    trailer[1] *= inverse;
  };

  float cached[kMaxBlock] = {};
  for (size_t t = 0; t < count; ++t) {
    if (t + 1 < count && folded_slot_[ids[t + 1]] != kNotFolded) {
      const uint8_t* next = &folded_[folded_slot_[ids[t + 1]] * folded_word_bytes_];
      for (size_t at = 0; at < folded_word_bytes_; at += 64) __builtin_prefetch(next + at);
    }
    feed(state, ids[t], s, sums);
    activate(sums, t, 0, nullptr);
    if (t < predictions && !cache_decay_.empty()) cached[t] = cache_probability(state, ids[t + 1]);
  }
  float* codes = reinterpret_cast<float*>(state + layer_codes_offset_);
  for (size_t index = 0; index < layers_.size(); ++index) {
    const Matrix& layer = layers_[index];
    float* code = layer_decays_[index].empty() ? nullptr : codes;
    codes += layer_decays_[index].size() / 2;
    layer.multiply(kernels_, row(0), count, sums);
    width = layer.outputs() / halves;
    for (size_t t = 0; t < count; ++t) activate(sums + t * layer.outputs(), t, index + 1, code);
  }
  if (projection_.outputs()) {
    projection_.multiply(kernels_, row(0), count, sums);
    width = projection_.outputs();
    for (size_t t = 0; t < count; ++t)
      kernels_.quantize(sums + t * width, width, kActivationLevels, row(t));
  }

  head_.multiply(kernels_, row(0), count, sums);
  StateHeader& last = header(state);
  for (size_t t = 0; t < count; ++t, sums += head_.outputs()) {
    last.normalizer = kernels_.log2_sum_exp2(sums, head_.outputs());
    if (!cache_decay_.empty()) {
      cache_gate_.multiply(kernels_, row(t), 1, s.members.data());
      last.gate = std::min(1 / (1 + std::exp(-s.members[0])), 0.999f);
    }
    if (t < predictions)
      log10_probs[t] = finish_score(sums[head_entry(ids[t + 1])] - last.normalizer, row(t),
                                    ids[t + 1], last.gate, cached[t], s);
  }
  std::memcpy(state + sizeof(StateHeader), row(count - 1), width + 2 * sizeof(float));
}

void Network::run(uint8_t* state, const WordId* ids, size_t count, bool finish,
                  float* log10_probs) const {
  if (!count) return;
  Scratch& s = scratch();
  if (header(state).words) {
    const uint8_t* output = state + sizeof(StateHeader);
    const size_t entry = head_entry(ids[0]);
    head_.multiply_part(kernels_, entry - entry % kPanel, kPanel, output, s.sums.data());
    log10_probs[0] = finish_score(s.sums[entry % kPanel] - header(state).normalizer, output, ids[0],
                                  header(state).gate, cache_probability(state, ids[0]), s);
  } else {
    log10_probs[0] = kLog10Of2 * unigram_[ids[0]];
  }
  const size_t fed = finish ? count : count - 1;
  for (size_t at = 0; at < fed; at += block_) {
    const size_t block = std::min(block_, fed - at);
    advance(state, ids + at, block, std::min(block, count - 1 - at), log10_probs + at + 1, s);
  }
}

void Network::distribution(const uint8_t* state, float* out) const {
  if (!header(state).words) {
    for (size_t word = 0; word < words(); ++word) out[word] = kLog10Of2 * unigram_[word];
    return;
  }
  Scratch& s = scratch();
  const uint8_t* output = state + sizeof(StateHeader);
  head_.multiply(kernels_, output, 1, s.sums.data());
  for (size_t word = 0; word < head_words_; ++word)
    out[word] = s.sums[word] - header(state).normalizer;
  for (size_t first = head_words_; first < words(); first += class_size_) {
    tail_.multiply_part(kernels_, first - head_words_, class_size_, output, s.members.data());
    const float bits = s.sums[head_entry(WordId(first))] - header(state).normalizer;
    const float normalizer = kernels_.log2_sum_exp2(s.members.data(), class_size_);
    for (size_t i = 0; i < std::min(class_size_, words() - first); ++i)
      out[first + i] = bits + (s.members[i] - normalizer);
  }
  std::vector<float> cached(cache_decay_.empty() ? 0 : words());
  const WordId* latest = reinterpret_cast<const WordId*>(state + latest_offset_);
  for (size_t age = 0; age < std::min<size_t>(cache_decay_.size(), header(state).words); ++age)
    if (!cached[latest[age]]) cached[latest[age]] = cache_probability(state, latest[age]);
  for (size_t word = 0; word < words(); ++word)
    out[word] =
        kLog10Of2 *
        (cached.empty() ? out[word] : mix_with_cache(out[word], header(state).gate, cached[word]));
}

}  // namespace fofe
