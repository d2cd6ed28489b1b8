// Enough JSON to read a model file's header.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace fofe {

// Each accessor throws if the value is of another kind.
class Json {
 public:
  static Json parse(std::string_view text);

  bool has(std::string_view key) const;
  const Json& operator[](std::string_view key) const;
  const std::vector<Json>& items() const;
  const std::string& string() const;
  bool boolean() const;
  size_t count(size_t least, size_t most) const;

 private:
  class Parser;
  enum class Kind { kLiteral, kString, kArray, kObject };

  Kind kind_ = Kind::kLiteral;
  std::string text_;
  std::vector<std::string> keys_;
  std::vector<Json> items_;
};

}  // namespace fofe
