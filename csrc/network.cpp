#include "network.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace fofe {
namespace {

constexpr size_t kMaxBlock = 60;  // tokens that pass through a layer together
constexpr size_t kMaxOrder = 16, kMaxFactors = 16;
constexpr float kLog10Of2 = 0.30102999566f;

StateHeader& header(uint8_t* state) { return *reinterpret_cast<StateHeader*>(state); }
const StateHeader& header(const uint8_t* state) {
  return *reinterpret_cast<const StateHeader*>(state);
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
  Buffer<float> sums, hidden, members;
  Buffer<uint8_t> rows;
  FoldedWords::Scratch folding;
  float keep[kMaxBlock];    // of each token: 0 if it clears the codes, or else 1
  float cached[kMaxBlock];  // the next word's probability in the cache
  float gains[kMaxBlock], normalizers[kMaxBlock], gates[kMaxBlock];
};

Network::Network(const NetworkData& data, const Kernels& kernels)
    : kernels_(kernels),
      folded_(data.embedding, data.fold, data.first_bias.size(), data.unigram, data.folded_bytes,
              kernels),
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

  widest_ = std::max({first_bias_.size(), projection_.outputs(), head_.outputs()});
  for (const Matrix& layer : layers_) widest_ = std::max(widest_, layer.outputs());
  block_ = std::clamp<size_t>((1 << 20) / std::max(widest_, data.fold.outputs), 1, kMaxBlock);

  const size_t codes =
      std::count_if(factors_.begin(), factors_.end(), [](float f) { return f > 0; });
  remembered_ = std::max(order_ - 1, cache_decay_.size());
  codes_offset_ = (sizeof(StateHeader) + head_.depth() + kRowTrailer + 63) / 64 * 64;
  latest_offset_ = layer_codes_offset_ = codes_offset_ + codes * first_bias_.size() * sizeof(float);
  for (const auto& decay : layer_decays_) latest_offset_ += decay.size() / 2 * sizeof(float);

  start_.resize(latest_offset_ + remembered_ * sizeof(WordId));
  write_empty_state(start_.data());
  advance(start_.data(), &kEnd, 1, 0, nullptr, scratch());  // a sentence starts after a </s>
}

void Network::check_shapes(const NetworkData& data) const {
  const size_t halves = gated_ ? 2 : 1, first = first_bias_.size();
  require(words() > kEnd, "the vocabulary lacks <unk> or </s>");
  require(order_ >= 1 && order_ <= kMaxOrder && !factors_.empty() && factors_.size() <= kMaxFactors,
          "the order or the number of factors is out of range");
  require(first > 0 && first % (halves * kPanel) == 0 &&
              data.fold.outputs == order_ * factors_.size() * first,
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
  thread_local const auto owner = std::make_unique<Scratch>();
  Scratch& s = *owner;
  grow(s.sums, block_ * widest_);
  grow(s.hidden, block_ * widest_);
  grow(s.rows, block_ * (widest_ + kRowTrailer));
  grow(s.members, block_ * class_size_);
  return s;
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

// Takes a block of words into the state, and writes the first layer's sums.
void Network::feed(uint8_t* state, const WordId* ids, size_t count, size_t predictions,
                   Scratch& s) const {
  WordId* latest = reinterpret_cast<WordId*>(state + latest_offset_);
  uint32_t& fed = header(state).words;

  // At order n, the words n - 1 back enter too, each through its own part of the first layer.
  const size_t earlier = std::min<size_t>(order_ - 1, fed);
  WordId window[kMaxOrder + kMaxBlock];
  std::reverse_copy(latest, latest + earlier, window);
  if (earlier) std::copy_n(ids, count, window + earlier);
  const uint8_t* words[kMaxOrder + kMaxBlock];
  folded_.find(earlier ? window : ids, earlier + count, s.folding, words);

  uint32_t lags[kMaxBlock];
  for (size_t t = 0; t < count; ++t) {
    const bool fresh = ids[t] == kEnd && !document_;
    s.keep[t] = !fresh;
    if (!remembered_) continue;
    if (fresh) {
      std::fill_n(latest, remembered_, 0);
      fed = 0;
    }
    lags[t] = uint32_t(std::min<size_t>(order_ - 1, fed));
    std::memmove(latest + 1, latest, (remembered_ - 1) * sizeof(WordId));
    latest[0] = ids[t];
    fed = uint32_t(std::min<size_t>(fed + 1, remembered_));
    if (t < predictions) s.cached[t] = cache_probability(state, ids[t + 1]);
  }
  fed = std::max(fed, 1u);
  kernels_.forget({words + earlier, order_ > 1 ? lags : nullptr, s.keep, count, factors_.data(),
                   factors_.size(), first_bias_.data(), first_bias_.size()},
                  reinterpret_cast<float*>(state + codes_offset_), s.sums.data());
}

// From the first layer's sums to the quantised output vectors, in s.rows.
void Network::pass_through_layers(uint8_t* state, size_t count, Scratch& s) const {
  const size_t halves = gated_ ? 2 : 1;
  float* codes = reinterpret_cast<float*>(state + layer_codes_offset_);
  for (size_t index = 0; index <= layers_.size(); ++index) {
    Activation a{count, first_bias_.size() / halves, 1, gated_, false, nullptr, nullptr, s.keep};
    if (!true_widths_.empty()) a.true_width = true_widths_[index];
    if (index) {
      const std::vector<float>& decay = layer_decays_[index - 1];
      layers_[index - 1].multiply(kernels_, s.rows.data(), count, s.sums.data());
      a.width = layers_[index - 1].outputs() / halves;
      a.residual = residual_;
      a.code = decay.empty() ? nullptr : codes;
      a.decay = decay.data();
      codes += decay.size() / 2;
    }
    kernels_.activate(a, s.sums.data(), s.hidden.data(), s.gains);
    kernels_.quantize(s.hidden.data(), a.width, count, kActivationLevels,
                      true_widths_.empty() ? nullptr : s.gains, s.rows.data());
  }
  if (projection_.outputs()) {
    projection_.multiply(kernels_, s.rows.data(), count, s.sums.data());
    kernels_.quantize(s.sums.data(), projection_.outputs(), count, kActivationLevels, nullptr,
                      s.rows.data());
  }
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
  const uint32_t in_head = std::min(word, uint32_t(head_words_));
  return in_head + (word - in_head) / uint32_t(class_size_);
}

// Turns the log2 probability of each word's head entry into the word's own log10 probability.
void Network::finish_scores(const uint8_t* outputs, const WordId* ids, size_t count, Scratch& s,
                            float* scores) const {
  uint32_t rare[kMaxBlock + 1];
  size_t rares = 0;
  for (uint32_t t = 0; t < count; ++t) {  // without a branch, which would be a coin toss
    rare[rares] = t;
    rares += ids[t] >= head_words_;
  }
  float* members = s.members.data();
  const float* own[kMaxBlock];
  for (size_t i = 0; i < rares; ++i) {
    const uint32_t offset = uint32_t(ids[rare[i]] - head_words_);
    const uint32_t member = offset % uint32_t(class_size_);
    const uint8_t* output = outputs + rare[i] * (head_.depth() + kRowTrailer);
    tail_.multiply_part(kernels_, offset - member, class_size_, output, members + i * class_size_);
    own[i] = members + i * class_size_ + member;
  }
  float normalizers[kMaxBlock];
  if (rares) kernels_.log2_sum_exp2(members, class_size_, rares, normalizers);
  for (size_t i = 0; i < rares; ++i) scores[rare[i]] += *own[i] - normalizers[i];
  if (!cache_decay_.empty())
    for (size_t t = 0; t < count; ++t)
      scores[t] = mix_with_cache(scores[t], s.gates[t], s.cached[t]);
  for (size_t t = 0; t < count; ++t) scores[t] *= kLog10Of2;
}

// Feeds ids[0, count), at most one block, and scores ids[1, predictions].
void Network::advance(uint8_t* state, const WordId* ids, size_t count, size_t predictions,
                      float* log10_probs, Scratch& s) const {
  feed(state, ids, count, predictions, s);
  pass_through_layers(state, count, s);
  const uint8_t* outputs = s.rows.data();
  float* sums = s.sums.data();
  if (!cache_decay_.empty()) {
    cache_gate_.multiply(kernels_, outputs, count, sums);
    for (size_t t = 0; t < count; ++t)
      s.gates[t] = std::min(1 / (1 + std::exp(-sums[t * kPanel])), 0.999f);
    header(state).gate = s.gates[count - 1];
  }
  head_.multiply(kernels_, outputs, count, sums);
  kernels_.log2_sum_exp2(sums, head_.outputs(), count, s.normalizers);
  for (size_t t = 0; t < predictions; ++t)
    log10_probs[t] = sums[t * head_.outputs() + head_entry(ids[t + 1])] - s.normalizers[t];
  if (predictions) finish_scores(outputs, ids + 1, predictions, s, log10_probs);

  header(state).normalizer = s.normalizers[count - 1];
  std::memcpy(state + sizeof(StateHeader), outputs + (count - 1) * (head_.depth() + kRowTrailer),
              head_.depth() + 2 * sizeof(float));
}

void Network::run(uint8_t* state, const WordId* ids, size_t count, bool finish,
                  float* log10_probs) const {
  if (!count) return;
  folded_.fetch(ids[0]);  // while the word is scored
  Scratch& s = scratch();
  if (header(state).words) {
    const uint8_t* output = state + sizeof(StateHeader);
    const size_t entry = head_entry(ids[0]);
    head_.multiply_part(kernels_, entry - entry % kPanel, kPanel, output, s.sums.data());
    log10_probs[0] = s.sums[entry % kPanel] - header(state).normalizer;
    s.gates[0] = header(state).gate;
    s.cached[0] = cache_probability(state, ids[0]);
    finish_scores(output, ids, 1, s, log10_probs);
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
    float normalizer;
    kernels_.log2_sum_exp2(s.members.data(), class_size_, 1, &normalizer);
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
