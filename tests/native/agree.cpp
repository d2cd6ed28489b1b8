// Scores seeded words with each file on every usable instruction set, and prints a digest of the
// scores' bits for each set. neon.sh compares the digests of two processors: agree FILE...
#include <cstdio>
#include <random>

#include "../../csrc/engine/model.h"

using namespace fofe;

namespace {

// Runs of every length, so that every shape of tile is used.
std::vector<float> seeded_scores(const Network& network) {
  std::mt19937 draws;
  std::vector<WordId> ids(300);
  for (WordId& id : ids) id = draws() % 20 ? draws() % network.words() : kEnd;
  Buffer<uint8_t> state(network.start_state(), network.start_state() + network.state_bytes());
  std::vector<float> scores(ids.size());
  for (size_t at = 0, count = 1; at + count <= ids.size(); at += count++)
    network.run(state.data(), &ids[at], count, true, &scores[at]);
  return scores;
}

}  // namespace

int main(int count, char** paths) {
  for (auto kernels = usable_kernels(); *kernels; ++kernels) {
    unsigned long long digest = 0;
    double total = 0;
    for (int index = 1; index < count; ++index) {
      const Model model(std::make_unique<File>(paths[index]), {*kernels});
      for (float score : seeded_scores(model.network())) {
        uint32_t bits;
        std::memcpy(&bits, &score, sizeof bits);
        digest = digest * 1000003 + bits;
        total += score;
      }
    }
    std::printf("%s %016llx %.4f\n", (*kernels)->name, digest, total);
  }
}
