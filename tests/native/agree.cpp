// Scores seeded text with a seeded network on every usable instruction set, and prints a digest of
// the scores' bits for each. neon.sh compares the digests of two processors.
#include <cstdio>
#include <deque>
#include <random>

#include "../../csrc/engine/network.h"

using namespace fofe;

namespace {

std::mt19937 draws;
std::deque<std::vector<float>> kept_floats;
std::deque<std::vector<int8_t>> kept_weights;

std::vector<float> floats(size_t count, float low, float high) {
  std::vector<float> values(count);
  for (float& value : values) value = low + (high - low) * float(draws() % 1024) / 1024;
  return values;
}

MatrixData matrix(size_t outputs, size_t depth) {
  auto& weights = kept_weights.emplace_back(outputs * depth);
  for (int8_t& weight : weights) weight = int8_t(int(draws() % 255) - 127);
  const auto& scales = kept_floats.emplace_back(floats(outputs, 0.001f, 0.004f));
  return {weights.data(), scales.data(), kept_floats.emplace_back(floats(outputs, -1, 1)).data(),
          outputs, depth};
}

}  // namespace

int main() {
  constexpr size_t kWords = 400, kEmbedding = 48, kHidden = 80;
  NetworkData data;
  data.factors = {0, 0.5f, 0.9f};
  data.order = 2;
  data.gated = data.residual = true;
  data.head_words = 112;
  data.class_size = 48;
  data.folded_bytes = 100000;
  data.true_widths = {kHidden, kHidden};
  data.embedding = matrix(kWords, kEmbedding);
  data.fold = matrix(2 * 3 * 2 * kHidden, kEmbedding);
  data.first_bias = floats(2 * kHidden, -1, 1);
  data.layers = {matrix(2 * kHidden, kHidden)};
  data.layer_decays = {floats(2 * kHidden, 0, 1)};
  data.projection = matrix(kEmbedding, kHidden);
  data.head = matrix(128, kEmbedding);
  data.tail = matrix(kWords - 112, kEmbedding);
  data.unigram = floats(kWords, -12, -4);
  std::vector<WordId> ids(3000);
  for (WordId& id : ids) id = draws() % 20 ? draws() % kWords : kEnd;

  for (auto kernels = usable_kernels(); *kernels; ++kernels) {
    const Network network(data, **kernels);
    Buffer<uint8_t> state(network.start_state(), network.start_state() + network.state_bytes());
    std::vector<float> scores(ids.size());
    for (size_t at = 0, count = 1; at + count <= ids.size(); at += count++)
      network.run(state.data(), &ids[at], count, true, &scores[at]);
    uint64_t digest = 0;
    double total = 0;
    for (float score : scores) {
      uint32_t bits;
      std::memcpy(&bits, &score, sizeof bits);
      digest = digest * 1000003 + bits;
      total += score;
    }
    std::printf("%s %016llx %.4f\n", (*kernels)->name, static_cast<unsigned long long>(digest),
                total);
  }
}
