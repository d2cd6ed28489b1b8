#include "tokenizer.h"

#include <algorithm>
#include <utility>

#include "../per_thread.h"
#include "segments.h"

namespace fofe {
namespace {

constexpr size_t kLongestLine = 1 << 18;  // characters; Python cuts a longer one, to bound memory

bool is_invisible(char32_t code) {
  return code == 0xad || code == 0x61c || code == 0x200e || code == 0x200f ||
         (code >= 0x202a && code <= 0x202e) || code == 0x2060 || (code >= 0x2066 && code <= 0x2069);
}

// Writes the token and a space, and returns their end.
char* write_token(char* to, std::u32string_view token) {
  for (char32_t code : token) to = write_utf8(to, code);
  *to++ = ' ';
  return to;
}

void append_token(std::string& tokens, std::u32string_view token) {
  for (char32_t code : token) append_utf8(tokens, code);
  tokens += ' ';
}

}  // namespace

Tokenizer::Tokenizer(const Settings& settings) : settings_(settings) {
  if (settings.kind == Kind::kSubword) subwords_ = Subwords::read(settings.subwords);
}

bool Tokenizer::has_space_before(std::string_view word) const {
  size_t at = 0;
  return settings_.kind == Kind::kChars &&
         !(settings_.rules > 1 && !word.empty() && is_unspaced(take_utf8(word, at)));
}

bool Tokenizer::normalize(std::string_view text, std::u32string& out) const {
  const bool modern = settings_.rules > 1;
  const bool finds_words = settings_.kind == Kind::kWords || settings_.drop_punctuation;
  if (text.size() > 4 * kLongestLine) return false;
  out.resize(text.size());
  char32_t* to = out.data();
  uint32_t seen = 0;
  size_t dropped = 0;
  for (size_t at = 0; at < text.size();) {
    if (text.size() - at >= 16 && is_ascii({text.data() + at, 16})) {
      to = std::copy_n(text.data() + at, 16, to);
      at += 16;
      continue;
    }
    for (const size_t end = std::min(at + 16, text.size()); at < end;) {
      char32_t code = take_utf8(text, at);
      if (code >= 0x80) {
        if (code == 0xfeff || (modern && is_invisible(code))) {
          ++dropped;
          continue;
        }
        seen |= unicode::flags(code);
        if (modern && code == 0x200b) code = ' ';
        if (finds_words && code == U'’') code = '\'';  // neither case nor NFC tells them apart
      }
      *to++ = code;
    }
  }
  out.resize(to - out.data());
  if (seen & unicode::kUnassigned || out.size() + dropped > kLongestLine) return false;
  if (settings_.lowercase) {
    if (modern && seen & unicode::kUnstable) unicode::compose(out);
    if (modern && seen) std::replace(out.begin(), out.end(), U'İ', U'i');
    if (settings_.dotless_i) std::replace(out.begin(), out.end(), U'I', U'ı');
    unicode::lower(out);
  }
  if (seen & unicode::kUnstable) unicode::compose(out);
  return true;
}

template <class Visit>
void Tokenizer::each_word(std::u32string_view text, Visit visit) const {
  const Segments segments(text);
  const bool finds_words = settings_.kind == Kind::kWords || settings_.drop_punctuation;
  const bool modern = settings_.rules > 1;
  for (size_t at = 0, end; (at = segments.spaces(at)) < text.size(); at = end) {
    end = !finds_words ? segments.until_space(at)
          : modern     ? segments.word(at, settings_.rules)
                       : segments.first_rules_word(at);
    if (end == at) end = segments.marker(at);
    if (end == at) {
      end = modern && !settings_.drop_punctuation ? segments.symbol(at) : at + 1;
      if (settings_.drop_punctuation) continue;
    }
    visit(text.substr(at, end - at));
  }
}

// The spaces around a sentence marker are no characters of the sentence.
void Tokenizer::append_characters(std::u32string_view part, bool after_marker, bool before_marker,
                                  std::string& tokens) const {
  constexpr std::u32string_view kSpace(&kSpaceSign, 1);
  const bool modern = settings_.rules > 1;
  size_t last_space = tokens.npos;  // where the last token starts, if it is a space
  const auto append = [&](std::u32string_view token) {
    if (std::exchange(after_marker, false) && token == kSpace) return;
    last_space = token == kSpace ? tokens.size() : tokens.npos;
    append_token(tokens, token);
  };
  for (size_t start = 0, end; start <= part.size(); start = end + 1) {
    end = std::min(part.find(' ', start), part.size());
    const std::u32string_view word = part.substr(start, end - start);
    if (start && !(modern && !word.empty() && is_unspaced(word[0]))) append(kSpace);
    for (size_t at = 0, next; at < word.size(); at = next) {
      next = modern ? Segments(word).character(at) : at + 1;
      append(word.substr(at, next - at));
    }
  }
  if (before_marker && last_space != tokens.npos) tokens.resize(last_space);
}

// As SentencePiece has it: a space comes before the text, and none after.
void Tokenizer::append_subwords(std::u32string_view part, std::string& tokens) const {
  const auto is_space = [](char32_t code) { return code == ' ' || code == kSpaceSign; };
  while (!part.empty() && is_space(part.back())) part.remove_suffix(1);
  if (part.empty()) return;
  if (part[0] == ' ') part.remove_prefix(1);
  for (size_t start = 0, end; start <= part.size(); start = end + 1) {
    end = std::find_if(part.begin() + start, part.end(), is_space) - part.begin();
    subwords_->append_pieces(part.substr(start, end - start), tokens);
  }
}

bool Tokenizer::split(std::string_view text, std::string& tokens) const {
  struct Scratch {
    std::u32string normal, joined;
  };
  auto& [normal, joined] = per_thread<Scratch>();
  if (!can_split() || !normalize(text, normal)) return false;
  if (whole_words()) {
    tokens.resize(5 * normal.size());
    char* to = tokens.data();
    each_word(normal, [&](std::u32string_view word) { to = write_token(to, word); });
    tokens.resize(to - tokens.data());
  } else if (subwords_ && std::none_of(normal.begin(), normal.end(), [](char32_t code) {
               return code == '<' || code == kSpaceSign;
             })) {
    tokens.clear();  // the usual case, in which the words need not be joined and split again
    each_word(normal, [&](std::u32string_view word) { subwords_->append_pieces(word, tokens); });
  } else {
    tokens.clear();
    joined.clear();
    each_word(normal, [&joined = joined](std::u32string_view word) { joined.append(word) += ' '; });
    const std::u32string_view all(joined.data(), joined.size() - !joined.empty());
    bool after_marker = false;
    for (size_t start = 0, at = 0; at <= all.size(); ++at) {
      const std::u32string_view marker = all.substr(at, Segments(all).marker(at) - at);
      if (marker.empty() && at < all.size()) continue;
      const bool sentence_marker = !marker.empty() && marker != U"<unk>";
      if (subwords_)
        append_subwords(all.substr(start, at - start), tokens);
      else
        append_characters(all.substr(start, at - start), after_marker, sentence_marker, tokens);
      if (marker.empty()) break;
      append_token(tokens, marker);
      after_marker = sentence_marker;
      start = at + marker.size();
      at = start - 1;
    }
  }
  if (!tokens.empty()) tokens.pop_back();
  return true;
}

}  // namespace fofe
