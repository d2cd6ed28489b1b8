// Byte-pair encoding, by a SentencePiece model of the kind that `fofe train` makes.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace fofe {

constexpr char32_t kSpaceSign = U'▁';

// Threads may share one.
class Subwords {
 public:
  // Null if the model is damaged, or of another kind. `model` must outlive the result.
  static std::unique_ptr<Subwords> read(std::string_view model);

  // Appends the pieces of ▁ and then this word, which has no ▁, each followed by a space.
  void append_pieces(std::u32string_view word, std::string& out) const;

 private:
  using Piece = uint32_t;  // from 1; 0 is none
  static constexpr Piece kOfCharacter = ~Piece(0);

  struct Merge {
    uint32_t left, right;  // two pieces, or kOfCharacter and a code point
    Piece piece;
    float score;
  };

  // A word's hash, and up to four pieces of 16 bits. `check` is the two combined, so a reader sees
  // when another thread has written only one of them.
  struct Remembered {
    std::atomic<uint64_t> check{0}, pieces{0};
  };

  bool index(const std::vector<float>& scores);
  size_t place(uint32_t left, uint32_t right) const;
  const Merge& find(uint32_t left, uint32_t right) const { return merges_[place(left, right)]; }
  // Returns the pieces as they are remembered, or 0 if they do not fit.
  uint64_t append_merged(std::u32string_view word, std::string& out) const;

  std::vector<std::string_view> texts_{""};
  std::vector<Merge> merges_;  // a hash table
  mutable std::vector<Remembered> remembered_;
};

}  // namespace fofe
