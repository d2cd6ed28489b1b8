#include "precomputed.h"

namespace fofe {
namespace {
constexpr size_t kAtOnce = 15;
}  // namespace

PrecomputedWords::PrecomputedWords(const Container& file, const Architecture& net,
                                   const float* factors, const Output& output, Tables& tables,
                                   const Kernels& kernels)
    : kernels_(kernels),
      output_(output),
      embedding_(net.embedding),
      width_(net.halves() * padded(net.hidden[0])),
      codes_(net.order * net.factors),
      word_bytes_(codes_ * (width_ + kPrecomputedTrailer)) {
  if (net.as_in_paper) {
    vectors_ = file.int8("embedding.weight", {net.words, embedding_});
    scales_ = file.floats("embedding.weight.scales", net.words);
  }
  const Matrix::Rows whole = Matrix::rows_of(
      file.linear("layers.0", net.halves() * net.hidden[0], codes_ * embedding_), net.halves());
  const auto by_code = [=, &net, width = width_](size_t output) -> Matrix::Row {
    const Matrix::Row row = whole(output % width);
    if (!row.weights) return {};
    const size_t code = output / width;
    const float scale = net.as_in_paper ? 1 : code_scale(factors[code % net.factors]);
    return {row.weights + code * net.embedding, scale * row.scale, 0};
  };
  first_layer_.emplace(tables, kernels, codes_ * width_, embedding_, Range::kFitted, by_code);
  tables.claim(slots_, table_words_ = net.words);
}

size_t PrecomputedWords::claim_table(Tables& tables, size_t bytes) {
  // A table that is nearly whole is made whole, since each word left out costs a product.
  if (table_words_ * word_bytes_ > bytes + bytes / 3) table_words_ = bytes / word_bytes_;
  tables.claim(table_, table_words_ * word_bytes_);
  return table_words_;
}

void PrecomputedWords::fill(const std::vector<WordId>& frequent) {
  first_layer_->fill();
  for (size_t slot = 0; slot < table_words_; ++slot) slots_[frequent[slot]] = uint32_t(slot + 1);
  Scratch s;
  for (size_t slot = 0; slot < table_words_; slot += kAtOnce)
    work_out(&frequent[slot], std::min(kAtOnce, table_words_ - slot), s,
             table_ + slot * word_bytes_);
}

void PrecomputedWords::find(const WordId* ids, size_t count, Scratch& s,
                            const uint8_t** words) const {
  s.missing.clear();
  for (size_t t = 0; t < count; ++t)
    if (!(words[t] = rows(ids[t]))) s.missing.push_back(ids[t]);
  for (size_t t = 0; count > 1 && t < std::min(count, kFetchAhead); ++t) fetch(ids[t]);
  if (s.missing.empty()) return;
  grow(s.precomputed, s.missing.size() * word_bytes_);
  for (size_t at = 0; at < s.missing.size(); at += kAtOnce)
    work_out(&s.missing[at], std::min(kAtOnce, s.missing.size() - at), s,
             &s.precomputed[at * word_bytes_]);
  for (size_t t = 0, next = 0; t < count; ++t)
    if (!words[t]) words[t] = &s.precomputed[word_bytes_ * next++];
}

// A word's rounding is the same each time that it comes, so it never averages out. Hence both its
// vector and its rows use their whole range, from the lowest value to the highest.
void PrecomputedWords::work_out(const WordId* ids, size_t count, Scratch& s, uint8_t* out) const {
  const size_t depth = first_layer_->depth();
  grow(s.sums, count * std::max(depth, first_layer_->outputs()));
  grow(s.inputs, count * (depth + kRowTrailer));
  int8_t* vector = reinterpret_cast<int8_t*>(s.inputs.data());
  std::fill_n(vector, depth, 0);
  for (size_t i = 0; i < count; ++i) {
    if (vectors_) std::copy_n(vectors_ + ids[i] * embedding_, embedding_, vector);
    const float scale = vectors_ ? scales_[ids[i]] : output_.copy_vector(ids[i], vector);
    std::transform(vector, vector + depth, &s.sums[i * depth], [=](int8_t q) { return q * scale; });
  }
  kernels_.quantize(s.sums.data(), depth, count, Range::kFitted, 0, nullptr, s.inputs.data());
  kernels_.multiply(first_layer_->panels(), s.inputs.data(), count, s.sums.data());
  kernels_.quantize_precomputed(s.sums.data(), width_, count * codes_, out);
}

}  // namespace fofe
