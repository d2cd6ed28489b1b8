#include "corrections.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace fofe {
namespace {

constexpr size_t kValueBits = 7, kValueCodes = 1 << kValueBits, kMostBuckets = 1 << 24;
constexpr size_t kWordsInNarrowCells = 1 << 17;
constexpr uint32_t kWordMultiplier = 0x9e3779b1, kTotalSteps = 1 << 24;

template <class Value>
Value read(const uint8_t* bytes) {
  Value value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

// Where `wanted` first is among the first `count` of sixteen 16-bit numbers; `count` if nowhere.
inline uint32_t index_of(const void* numbers, uint32_t count, uint32_t wanted) {
  uint32_t equal = 0;
#ifdef __SSE2__
  const __m128i *halves = static_cast<const __m128i*>(numbers), all = _mm_set1_epi16(short(wanted));
  equal = _mm_movemask_epi8(_mm_packs_epi16(_mm_cmpeq_epi16(_mm_loadu_si128(halves), all),
                                            _mm_cmpeq_epi16(_mm_loadu_si128(halves + 1), all)));
#else
  for (uint32_t i = 0; i < 16; ++i)
    equal |=
        uint32_t(read<uint16_t>(static_cast<const uint8_t*>(numbers) + 2 * i) == uint16_t(wanted))
        << i;
#endif
  return __builtin_ctz(equal | 1u << count);
}

}  // namespace

// Up to sixteen entries: each word's low 16 bits; then each one's other bits over its value's code;
// and then, unless there is but one, the total of the whole context. Nothing here branches, since
// each branch would be a coin toss.
template <size_t CellBytes>
class Corrections::Block {
 public:
  Block(const Corrections& table, uint32_t first, uint32_t span_size)
      : values_(table.values_),
        bytes_(table.cells_ + std::min(first, table.last_block_) * CellBytes),
        entries_(std::min(span_size, kBlock) - (span_size > 1)) {}

  uint32_t entries() const { return entries_; }
  WordId word(uint32_t index) const {
    return rest(index) >> kValueBits << 16 | read<uint16_t>(bytes_ + 2 * index);
  }
  float value(uint32_t index) const { return values_[rest(index) % kValueCodes]; }

  float value_of(WordId word) const {
    const uint32_t index = index_of(bytes_, entries_, word);
    const uint32_t code = rest(index) ^ word >> 16 << kValueBits;
    return values_[code & -uint32_t((index < entries_) & (code < kValueCodes))];
  }

  float total() const {
    const uint32_t steps = read<uint32_t>(bytes_ + entries_ * CellBytes) % kTotalSteps;
    return float(int32_t(steps & -uint32_t(entries_ > 1))) / kTotalSteps +
           values_[bytes_[2] % kValueCodes & -uint32_t(entries_ == 1)];
  }

 private:
  uint32_t rest(size_t index) const {
    const uint8_t* at = bytes_ + 2 * entries_ + (CellBytes - 2) * index;
    return CellBytes == 3 ? *at : read<uint16_t>(at);
  }

  const float* values_;
  const uint8_t* bytes_;
  uint32_t entries_;
};

Corrections::Corrections(const Container& file, const Architecture& net, const Kernels& kernels)
    : kernels_(kernels),
      words_(net.words),
      lengths_(net.context_words),
      signature_bits_(size_t(*file.int64("corrections.signature_bits", 1))),
      bucket_count_(file.length("corrections.buckets")),
      cell_bytes_(net.words > kWordsInNarrowCells ? 4 : 3),
      values_(file.floats("corrections.values", kValueCodes, 0, 0.99f)) {
  static_assert(sizeof(Bucket) == 64);
  const size_t cells = file.length("corrections.cells");
  buckets_ = reinterpret_cast<const Bucket*>(
      file.uint8("corrections.buckets", {bucket_count_, sizeof(Bucket)}));
  cells_ = file.uint8("corrections.cells", {cells, cell_bytes_});
  require(signature_bits_ >= 16 && signature_bits_ <= 40 && bucket_count_ &&
              bucket_count_ < kMostBuckets && cells > kBlock && cells <= UINT32_MAX &&
              reinterpret_cast<uintptr_t>(buckets_) % alignof(Bucket) == 0 && values_[0] == 0,
          "the corrections' sizes are out of range");
  last_block_ = uint32_t(cells - kBlock - 1);
}

inline Corrections::Span Corrections::span_of(Queue::Probe probe) const {
  const Bucket& bucket = buckets_[probe.bucket];
  const uint32_t slot = index_of(&bucket, kSlots, probe.fingerprint);
  const uint8_t* end = reinterpret_cast<const uint8_t*>(&bucket) + 2 * (kSlots + slot);
  const uint32_t begin = read<uint16_t>(end - 2) & -uint32_t(slot > 0);
  return {bucket.first + begin, uint16_t(read<uint16_t>(end) - begin) & -uint32_t(slot < kSlots)};
}

// Starts fetching one length's buckets, and the blocks that those of the length before point to.
void Corrections::proceed(Queue& queue) const {
  const size_t step = queue.steps_++, words = queue.words_;
  for (size_t target = 0; step < lengths_ && target < words; ++target)
    fetch_line(buckets_ + queue.probes_[step][target].bucket);
  if (!step || step > lengths_) return;
  Queue::Hit *const first = queue.hits_ + queue.hit_count_, *end = first;
  for (uint32_t target = 0; target < words; ++target) {
    const Span span = span_of(queue.probes_[step - 1][target]);
    *end = {target, span.first, span.size};
    end += span.size > 0;
  }
  queue.hit_count_ += end - first;
  for (Queue::Hit* hit = first; hit < end; ++hit) {
    const uint64_t spread = uint32_t(queue.targets_[hit->target] * kWordMultiplier);
    hit->first += uint32_t(spread * (hit->size / kBlock) >> 32) * kBlock;
    const uint8_t* block = cells_ + std::min(hit->first, last_block_) * cell_bytes_;
    fetch_line(block);
    fetch_line(block + std::max<size_t>(std::min(hit->size, kBlock) * cell_bytes_, 31));
  }
}

template <size_t CellBytes>
void Corrections::gather(const Queue& queue, float* kept, float* added) const {
  for (const Queue::Hit* hit = queue.hits_; hit < queue.hits_ + queue.hit_count_; ++hit) {
    const Block<CellBytes> block(*this, hit->first, hit->size);
    const float left = 1 - block.total();
    kept[hit->target] *= left;
    added[hit->target] = added[hit->target] * left + block.value_of(queue.targets_[hit->target]);
  }
}

void Corrections::apply(Queue& queue, float* log10_probs) const {
  proceed_to_end(queue);
  float kept[kMaxRows], added[kMaxRows];
  std::fill_n(kept, kMaxRows, 1.0f);
  std::fill_n(added, kMaxRows, 0.0f);
  cell_bytes_ == 3 ? gather<3>(queue, kept, added) : gather<4>(queue, kept, added);
  kernels_.interpolate(kept, added, queue.words_, log10_probs);
  queue.clear();
}

// Returns the share that the network keeps.
template <size_t CellBytes>
float Corrections::gather_all(const uint8_t* hashes, float* added) const {
  float kept = 1;
  for (size_t length = 0; length < lengths_; ++length) {
    const Span span = span_of(probe(hashes, length));
    if (!span.size) continue;
    const float left = 1 - Block<CellBytes>(*this, span.first, span.size).total();
    kept *= left;
    for (size_t word = 0; word < words_; ++word) added[word] *= left;
    for (uint32_t at = 0; at < span.size; at += kBlock) {
      const Block<CellBytes> block(*this, span.first + at, span.size);
      for (uint32_t index = 0; index < block.entries(); ++index)
        if (const WordId word = block.word(index); word < words_) added[word] += block.value(index);
    }
  }
  return kept;
}

void Corrections::apply_to_all(const uint8_t* hashes, float* log10_probs) const {
  std::vector<float> added(round_up(words_, kPanel));
  const float kept =
      cell_bytes_ == 3 ? gather_all<3>(hashes, added.data()) : gather_all<4>(hashes, added.data());
  kernels_.interpolate(std::vector<float>(added.size(), kept).data(), added.data(), words_,
                       log10_probs);
}

float Corrections::list(const uint8_t* hashes, float scale, std::vector<SparseTerm>& terms) const {
  // Returns the context's total.
  const auto append = [&](auto cell_bytes, Span span, float factor) {
    using Cells = Block<decltype(cell_bytes)::value>;
    const size_t before = terms.size(), words = words_;
    terms.resize(before + span.size + kBlock);
    SparseTerm* end = terms.data() + before;
    for (uint32_t at = 0; at < span.size; at += kBlock) {
      const Cells block(*this, span.first + at, span.size);
      for (uint32_t index = 0; index < block.entries(); ++index) {
        const SparseTerm term = {block.word(index), factor * block.value(index)};
        *end = term;
        end += (term.word < words) & (term.probability > 0);
      }
    }
    terms.resize(end - terms.data());
    return Cells(*this, span.first, span.size).total();
  };
  float kept = 1;
  for (size_t length = lengths_; length--;) {
    const Span span = span_of(probe(hashes, length));
    if (!span.size) continue;
    kept *=
        1 - (cell_bytes_ == 3 ? append(std::integral_constant<size_t, 3>(), span, kept * scale)
                              : append(std::integral_constant<size_t, 4>(), span, kept * scale));
  }
  return kept;
}

}  // namespace fofe
