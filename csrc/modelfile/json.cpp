#include "json.h"

#include <algorithm>
#include <charconv>

#include "../errors.h"
#include "../text/utf8.h"

namespace fofe {
namespace {
constexpr char kMalformed[] = "its header is altered";
constexpr int kMostDepth = 32;
}  // namespace

class Json::Parser {
 public:
  explicit Parser(std::string_view text) : rest_(text) {}

  Json whole() {
    Json json = value(0);
    skip_spaces();
    require(rest_.empty(), kMalformed);
    return json;
  }

 private:
  void skip_spaces() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
  }

  bool take(char wanted) {
    skip_spaces();
    if (rest_.empty() || rest_[0] != wanted) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::string_view next(size_t bytes) {
    require(bytes <= rest_.size(), kMalformed);
    const std::string_view taken = rest_.substr(0, bytes);
    rest_.remove_prefix(bytes);
    return taken;
  }

  // After the opening quote. Nothing that the engine reads has a surrogate pair, so none is joined.
  std::string string() {
    constexpr std::string_view kEscapes = "\"\\/bfnrt", kMeanings = "\"\\/\b\f\n\r\t";
    std::string text;
    for (char c; (c = next(1)[0]) != '"';) {
      if (c != '\\') {
        text += c;
      } else if (const char escape = next(1)[0]; escape == 'u') {
        const std::string_view digits = next(4);
        uint32_t code = 0;
        require(std::from_chars(&digits[0], &digits[0] + 4, code, 16).ptr == &digits[0] + 4,
                kMalformed);
        append_utf8(text, code);
      } else {
        require(kEscapes.find(escape) != kEscapes.npos, kMalformed);
        text += kMeanings[kEscapes.find(escape)];
      }
    }
    return text;
  }

  Json value(int depth) {
    require(depth < kMostDepth, kMalformed);
    Json json;
    if (take('"')) {
      json.kind_ = Kind::kString;
      json.text_ = string();
    } else if (const bool object = take('{'); object || take('[')) {
      json.kind_ = object ? Kind::kObject : Kind::kArray;
      while (!take(object ? '}' : ']')) {
        require(json.items_.empty() || take(','), kMalformed);
        if (object) {
          require(take('"'), kMalformed);
          json.keys_.push_back(string());
          require(take(':'), kMalformed);
        }
        json.items_.push_back(value(depth + 1));
      }
    } else {
      json.text_ = next(std::min(rest_.find_first_of(",]} \t\r\n"), rest_.size()));
      require(!json.text_.empty(), kMalformed);
    }
    return json;
  }

  std::string_view rest_;
};

Json Json::parse(std::string_view text) { return Parser(text).whole(); }

bool Json::has(std::string_view key) const {
  return std::find(keys_.begin(), keys_.end(), key) != keys_.end();
}

const Json& Json::operator[](std::string_view key) const {
  const auto found = std::find(keys_.begin(), keys_.end(), key);
  if (found == keys_.end()) throw std::invalid_argument("it lacks '" + std::string(key) + "'");
  return items_[found - keys_.begin()];
}

const std::vector<Json>& Json::items() const {
  require(kind_ == Kind::kArray, "its header has no list where one belongs");
  return items_;
}

const std::string& Json::string() const {
  require(kind_ == Kind::kString, "its header has no text where some belongs");
  return text_;
}

bool Json::boolean() const {
  require(kind_ == Kind::kLiteral && (text_ == "true" || text_ == "false"),
          "a flag is neither true nor false");
  return text_ == "true";
}

size_t Json::count(size_t least, size_t most) const {
  size_t value = 0;
  const char* end = text_.data() + text_.size();
  const auto [stop, error] = std::from_chars(text_.data(), end, value);
  require(kind_ == Kind::kLiteral && error == std::errc() && stop == end && least <= value &&
              value <= most,
          "a size or an offset is out of range");
  return value;
}

}  // namespace fofe
