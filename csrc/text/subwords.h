// Byte-pair encoding, by a SentencePiece model of the kind that `fofe train` makes.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

namespace fofe {

class Subwords {
 public:
  // Null if the model is damaged, or of another kind. `model` must outlive the result.
  static std::unique_ptr<Subwords> read(std::string_view model);

  // Appends the pieces of a word that starts with ▁ and has no other, each followed by a space.
  void append_pieces(std::string_view word, std::string& out) const;

 private:
  struct Piece {
    float score = 0;
    mutable std::atomic<bool> whole{false};  // as a word, it is known to come out in one piece
  };

  std::unordered_map<std::string_view, Piece> pieces_;
};

}  // namespace fofe
