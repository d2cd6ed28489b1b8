#include "network.h"

#include <charconv>
#include <cstring>

#include "../per_thread.h"

namespace fofe {
namespace {

constexpr size_t kMaxBlock = 60;      // tokens that pass through a layer together; whole tiles
static_assert(kMaxBlock < kMaxRows);  // a run's first word is corrected with its first block

// The first release tagged a state with the checksum's start, and quantised its output otherwise.
constexpr uint32_t kSinceFirstRelease = 0x5a5a5a5a;

}  // namespace

// One per thread, shared by all models, and grown to fit the largest.
struct Network::Scratch {
  Buffer<float> sums, hidden;
  Buffer<uint8_t> rows;
  PrecomputedWords::Scratch precomputing;
  size_t count = 0, word_count = 0;  // of the block being gathered
  Token tokens[kMaxBlock];
  WordId ids[kMaxBlock * kMaxOrder];
  const uint8_t* words[kMaxBlock * kMaxOrder];
  NgramRows::Key keys[kMaxBlock];
  float normalizers[kMaxBlock], gates[kMaxBlock];
  Corrections::Queue queue;
};

Network::Network(const Container& file, Tables& tables, const Kernels& kernels)
    : kernels_(kernels),
      net_(file),
      factors_(file.floats("factors", net_.factors, 0, 1)),
      layout_(net_, factors_),
      output_(file, net_, layout_, tables, kernels),
      precomputed_(file, net_, factors_, output_, tables, kernels) {
  if (net_.ngram_rows) ngrams_.emplace(file, net_, tables);
  if (net_.context_words) corrections_.emplace(file, net_, kernels);
  const size_t halves = net_.halves(), first = net_.hidden[0];
  const float* bias = file.floats("layers.0.bias", halves * first);
  first_bias_.resize(halves * padded(first));
  for (size_t half = 0; half < halves; ++half)
    std::copy_n(bias + half * first, first, &first_bias_[half * padded(first)]);
  widest_ = std::max(padded(first), padded(net_.output_width()));

  for (size_t index = 1; index < net_.hidden.size(); ++index) {
    const std::string name = "layers." + std::to_string(index);
    const size_t width = net_.hidden[index], depth = net_.hidden[index - 1];
    layers_.emplace_back(tables, kernels, halves * padded(width), depth, Range::kFitted,
                         Matrix::rows_of(file.linear(name, halves * width, depth), halves));
    widest_ = std::max(widest_, layers_.back().outputs());
    std::vector<float>& decay =
        layer_decays_.emplace_back(net_.hidden_codes ? 2 * padded(width) : 0);
    if (!net_.hidden_codes) continue;
    const float* factors = file.floats(name + ".factors", width, 0, 1);
    std::copy_n(factors, width, decay.begin());
    std::transform(factors, factors + width, decay.begin() + padded(width), code_scale);
  }
  for (size_t index = 0; index < net_.hidden.size(); ++index) {
    const std::string name = "layers." + std::to_string(index) + ".balance";
    const size_t width = net_.hidden[index];
    Buffer<float>& channel_scales = activation_scales_.emplace_back(padded(width), 1.0f);
    if (file.has(name)) std::copy_n(file.floats(name, width, 0), width, channel_scales.begin());
  }
  if (!net_.as_in_paper)
    projection_.emplace(
        tables, kernels, padded(net_.embedding), net_.hidden.back(), Range::kFitted,
        Matrix::rows_of(file.linear("projection", net_.embedding, net_.hidden.back())));
  const size_t precomputed = net_.order * net_.order * net_.factors * first_bias_.size();
  block_ = std::clamp<size_t>((1 << 20) / std::max(widest_, precomputed), 1, kMaxBlock);

  const std::string_view checksum =
      std::string_view(file.header()["checksum"].string()).substr(0, 8);
  tag_ = 0;
  std::from_chars(checksum.data(), checksum.data() + checksum.size(), tag_, 16);
  tag_ ^= kSinceFirstRelease;
}

void Network::fill(const std::vector<WordId>& frequent) {
  output_.fill();
  precomputed_.fill(frequent);
  if (ngrams_) ngrams_->fill();
  for (Matrix& layer : layers_) layer.fill();
  if (projection_) projection_->fill();
}

void Network::start() {
  start_.resize(layout_.bytes);
  uint8_t* state = start_.data();
  write_empty_state(state);
  advance(&state, &kEnd, 1, &state);  // a sentence starts after a </s>
}

Network::Scratch& Network::scratch() const {
  Scratch& s = per_thread<Scratch>();
  if (s.rows.size() < block_ * (widest_ + kRowTrailer) || s.sums.size() < block_ * widest_) {
    grow(s.hidden, block_ * widest_);
    grow(s.sums, block_ * widest_);
    grow(s.rows, block_ * (widest_ + kRowTrailer));
  }
  return s;
}

void Network::write_empty_state(uint8_t* state) const {
  std::memset(state, 0, state_bytes());
  header(state).tag = tag_;
}

bool Network::has_tag(const uint8_t* state, size_t bytes, uint32_t tag) const {
  if (bytes != state_bytes() || header(state).tag != tag) return false;
  const WordId* latest = layout_.latest_of(state);
  WordId highest = 0;
  for (size_t age = 0; age < layout_.remembered; ++age) highest = std::max(highest, latest[age]);
  return highest < words();
}

bool Network::is_own_state(const uint8_t* state, size_t bytes) const {
  return has_tag(state, bytes, tag_);
}

bool Network::migrate_state(uint8_t* state, size_t bytes) const {
  if (!has_tag(state, bytes, tag_ ^ kSinceFirstRelease)) return false;
  const size_t width = padded(net_.output_width());
  uint8_t* output = state + StateLayout::kOutput;
  float scale_and_low[2], unused[2];
  std::memcpy(scale_and_low, output + width, sizeof scale_and_low);
  std::vector<float> vector(width);
  for (size_t i = 0; i < net_.output_width(); ++i)
    vector[i] = scale_and_low[0] * output[i] + scale_and_low[1];
  std::memset(output, 0, layout_.output_bytes);
  kernels_.quantize(vector.data(), width, 1, net_.output_range(), 0, nullptr, output);
  output_.pass_head(output, &kEnd, 1, &header(state).normalizer, unused, unused + 1);
  header(state).tag = tag_;
  return true;
}

// Adds a token to the block, and notes the word in `to`.
inline void Network::take_word(const uint8_t* from, uint8_t* to, WordId id, Scratch& s) const {
  const bool fresh = id == kEnd && !net_.document;
  Token& token = s.tokens[s.count++];
  token = {from, to, float(!fresh), 0, s.words + s.word_count};
  s.ids[s.word_count++] = id;
  if (!layout_.remembered) return;
  const size_t fed = fresh ? 0 : std::min<size_t>(header(from).words, layout_.remembered);
  // At order n, the words n - 1 back enter too, each through its own part of the first layer.
  token.lags = uint32_t(std::min(net_.order - 1, fed));
  std::copy_n(layout_.latest_of(from), token.lags, s.ids + s.word_count);
  s.word_count += token.lags;
  WordId* latest = layout_.latest_of(to);
  const size_t kept = std::min(fed, layout_.remembered - 1);
  std::memmove(latest + 1, layout_.latest_of(from), kept * sizeof(WordId));
  std::fill(latest + 1 + kept, latest + layout_.remembered, 0);
  latest[0] = id;
  header(to).words = uint32_t(kept + 1);
}

// Moves each token's state on to its n-gram, and starts looking for that. `ids` has one for each.
inline void Network::take_ngrams(const WordId* ids, Scratch& s) const {
  for (size_t t = 0; ngrams_ && t < s.count; ++t) {
    NgramRows::Key key;
    std::memcpy(&key, s.tokens[t].from + layout_.ngram, sizeof key);
    s.keys[t] = key = NgramRows::followed(key, ids[t]);
    std::memcpy(s.tokens[t].to + layout_.ngram, &key, sizeof key);
    ngrams_->expect(key);
  }
}

// Takes the block through the layers, to output vectors in s.rows, and through the head.
void Network::pass(Scratch& s, const WordId* next, float* bits) const {
  const size_t count = s.count;
  const auto look_up = [&] {
    if (corrections_) corrections_->proceed(s.queue);
  };
  look_up();
  precomputed_.find(s.ids, s.word_count, s.precomputing, s.words);
  if (ngrams_) ngrams_->find(s.keys, count, s.tokens);
  const FirstLayer first = {padded(net_.hidden[0]), net_.gated,         net_.order > 1, factors_,
                            net_.factors,           first_bias_.data(), layout_.codes};
  kernels_.first_layer(first, s.tokens, count, s.hidden.data());
  look_up();
  size_t code_at = layout_.layer_codes;
  for (size_t index = 0; index < net_.hidden.size(); ++index) {
    const size_t width = padded(net_.hidden[index]);
    if (index) {
      const std::vector<float>& decay = layer_decays_[index - 1];
      kernels_.multiply(layers_[index - 1].panels(), s.rows.data(), count, s.sums.data());
      kernels_.activate(
          {width, net_.gated, net_.residual, decay.empty() ? nullptr : decay.data(), code_at},
          s.tokens, count, s.sums.data(), s.hidden.data());
      code_at += decay.size() / 2 * sizeof(float);
    }
    const bool is_output = !projection_ && index == layers_.size();
    kernels_.quantize(s.hidden.data(), width, count,
                      is_output ? net_.output_range() : Range::kFitted,
                      net_.as_in_paper ? 0 : float(net_.hidden[index]),
                      activation_scales_[index].data(), s.rows.data());
  }
  look_up();
  if (projection_) {
    kernels_.multiply(projection_->panels(), s.rows.data(), count, s.sums.data());
    look_up();
    kernels_.quantize(s.sums.data(), projection_->outputs(), count, Range::kSigned, 0, nullptr,
                      s.rows.data());
  }
  look_up();
  output_.pass_head(s.rows.data(), next, count, s.normalizers, s.gates, bits);
}

// Writes the rest of a token's state. Equal states are equal in every byte, padding included.
void Network::keep_output(const Scratch& s, size_t row) const {
  uint8_t* state = s.tokens[row].to;
  header(state) = {tag_, layout_.remembered ? header(state).words : 1, s.normalizers[row],
                   s.gates[row]};
  const size_t used = layout_.output_bytes - kRowTrailer + sizeof(float);
  uint8_t* output = state + StateLayout::kOutput;
  std::fill(std::copy_n(&s.rows[row * layout_.output_bytes], used, output), state + layout_.codes,
            0);
}

void Network::run(uint8_t* state, const WordId* ids, size_t count, bool finish,
                  float* log10_probs) const {
  if (!count) return;
  expect(ids[0]);  // while the word is scored
  Scratch& s = scratch();
  uint8_t* contexts = state + layout_.contexts;
  s.queue.clear();
  if (corrections_) corrections_->expect(contexts, ids[0], s.queue);
  output_.score(&state, ids, 1, log10_probs);
  const size_t fed = finish ? count : count - 1;
  if (corrections_ && !fed) corrections_->apply(s.queue, log10_probs);
  for (size_t at = 0; at < fed; at += block_) {
    const size_t block = std::min(block_, fed - at), scored = std::min(block, count - 1 - at);
    WordId next[kMaxBlock];
    std::copy_n(ids + at + 1, scored, next);
    if (scored < block) next[scored] = kEnd;
    float cached[kMaxBlock], bits[kMaxBlock];
    s.count = s.word_count = 0;
    if (layout_.remembered) {
      for (size_t t = 0; t < block; ++t) {
        take_word(state, state, ids[at + t], s);
        cached[t] = output_.cached(state, next[t]);
      }
    } else {  // the same, in a third of the instructions
      for (size_t t = 0; t < block; ++t)
        s.tokens[t] = {state, state, (s.ids[t] = ids[at + t]) == kEnd ? 0.0f : 1.0f, 0,
                       s.words + t};
      s.count = s.word_count = block;
    }
    take_ngrams(ids + at, s);
    for (size_t t = 0; corrections_ && t < block; ++t) {
      corrections_->follow(contexts, ids[at + t], contexts);
      if (t < scored) corrections_->expect(contexts, next[t], s.queue);
    }
    pass(s, next, bits);
    const uint8_t* vectors[kMaxBlock];
    for (size_t t = 0; t < scored; ++t) vectors[t] = s.rows.data() + t * layout_.output_bytes;
    output_.finish({vectors, next, s.gates, cached}, scored, bits, log10_probs + at + 1);
    keep_output(s, block - 1);
    if (corrections_) corrections_->apply(s.queue, log10_probs + (at ? at + 1 : 0));
  }
}

void Network::score(const uint8_t* const* states, const WordId* ids, size_t count,
                    float* log10_probs) const {
  Corrections::Queue queue;
  for (size_t at = 0; at < count; at += kMaxRows) {
    const size_t block = std::min(kMaxRows, count - at);
    for (size_t t = at; corrections_ && t < at + block; ++t)
      corrections_->expect(states[t] + layout_.contexts, ids[t], queue);
    if (corrections_) corrections_->proceed_to_end(queue);
    output_.score(states + at, ids + at, block, log10_probs + at);
    if (corrections_) corrections_->apply(queue, log10_probs + at);
  }
}

void Network::distribution(const uint8_t* state, float* log10_probs) const {
  output_.distribution(state, log10_probs);
  if (corrections_) corrections_->apply_to_all(state + layout_.contexts, log10_probs);
}

float Network::sparse_terms(const uint8_t* state, float scale,
                            std::vector<SparseTerm>& terms) const {
  const float kept = corrections_ ? corrections_->list(state + layout_.contexts, scale, terms) : 1;
  return kept * output_.cache_terms(state, scale * kept, terms);
}

void Network::advance(const uint8_t* const* parents, const WordId* ids, size_t count,
                      uint8_t* const* children, const WordId* next, float* log10_probs) const {
  Scratch& s = scratch();
  for (size_t at = 0; at < count; at += block_) {
    const size_t block = std::min(block_, count - at);
    s.count = s.word_count = 0;
    for (size_t t = at; t < at + block; ++t) take_word(parents[t], children[t], ids[t], s);
    float bits[kMaxBlock], cached[kMaxBlock];
    take_ngrams(ids + at, s);
    s.queue.clear();
    for (size_t t = at; corrections_ && t < at + block; ++t) {
      uint8_t* contexts = children[t] + layout_.contexts;
      corrections_->follow(parents[t] + layout_.contexts, ids[t], contexts);
      if (next) corrections_->expect(contexts, next[t], s.queue);
    }
    pass(s, (next ? next : ids) + at, bits);
    const uint8_t* vectors[kMaxBlock];
    for (size_t t = 0; t < block; ++t) {
      keep_output(s, t);
      vectors[t] = &s.rows[t * layout_.output_bytes];
      if (next) cached[t] = output_.cached(children[at + t], next[at + t]);
    }
    if (next) output_.finish({vectors, next + at, s.gates, cached}, block, bits, log10_probs + at);
    if (next && corrections_) corrections_->apply(s.queue, log10_probs + at);
  }
}

}  // namespace fofe
