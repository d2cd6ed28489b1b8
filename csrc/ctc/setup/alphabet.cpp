#include "alphabet.h"

#include <unordered_map>

#include "../../text/segments.h"
#include "../../text/utf8.h"

namespace fofe::ctc {
namespace {

constexpr double kStrayShare = 0.001;  // of letters in the other case, in text that has one case

// The shapes of this mark or letter, the plainest first.
std::u32string_view alike(char32_t code) {
  for (std::u32string_view group : {U"'’ʼ‘", U"-‐‑", U"șş", U"țţ", U"ȘŞ", U"ȚŢ"})
    if (group.find(code) != group.npos) return group;
  return {};
}

Text replaced(const Text& text, char32_t from, std::u32string_view to) {
  Text out;
  for (char32_t code : text) out += code == from ? to : std::u32string_view(&code, 1);
  return out;
}

Text case_folded(const Text& small) { return replaced(replaced(small, U'ß', U"ss"), U'ς', U"σ"); }

char32_t capital(char32_t code) {
  static const auto capitals = [] {
    std::unordered_map<char32_t, char32_t> found = {{U'ß', U'ß'}, {U'ı', 'I'}, {U'ς', U'Σ'}};
    for (const unicode::Pair& pair : unicode::kLowercase) found.emplace(pair.value, pair.code);
    return found;
  }();
  const auto found = capitals.find(code);
  return found == capitals.end() ? code : found->second;
}

// Ways to write a character, the closest first.
std::vector<Text> ways(char32_t code, bool roughly) {
  const Text self(1, code);
  Text parts, bare;
  unicode::decompose(code, parts);
  std::vector<Text> found = {parts};
  for (size_t at = 1; at < parts.size();
       ++at)  // one mark on its own, as Vietnamese tones often are
    found.push_back(composed(Text(parts).erase(at, 1)) + parts[at]);
  for (char32_t shape : alike(code)) found.emplace_back(1, shape);
  const auto small = [](Text text) { return unicode::lower(text), text; };  // İ keeps its dot
  found.insert(found.end(), {small(self), upper(self, false), case_folded(small(self))});
  if (!roughly) return found;

  if (is_punctuation(code) || code == 0x200c || code == 0x200d) found.emplace_back();
  for (char32_t part : parts)  // less accents, and the vowel points of Hebrew and Arabic
    if (part >= 0x700 || !(unicode::flags(part) & unicode::kExtend)) bare += part;
  Text apart = small(self) == U"œ" ? U"oe" : small(self) == U"æ" ? U"ae" : self;
  if (small(self) != self) apart = upper(apart, false);
  for (const Text& text : {bare, apart, upper(self, false)})
    found.insert(found.end(), {text, small(text), upper(text, false)});
  return found;
}

}  // namespace

Text decoded(std::string_view utf8) {
  Text text;
  for (size_t at = 0, start; (start = at) < utf8.size();) {
    const char32_t code = take_utf8(utf8, at);
    text += code == kReplacement && at == start + 1 ? 0xdc00 + uint8_t(utf8[start]) : code;
  }
  return text;
}

std::string encoded(const Text& text) {
  std::string utf8;
  for (char32_t code : text)
    is_raw_byte(code) ? utf8.push_back(char(code)) : append_utf8(utf8, code);
  return utf8;
}

std::vector<Text> words_of(const Text& text) {
  const Segments segments(text);
  std::vector<Text> words;
  for (size_t at = 0; (at = segments.spaces(at)) < text.size(); at += words.back().size())
    words.push_back(text.substr(at, segments.until_space(at) - at));
  return words;
}

Text composed(Text text) {
  if (has_any(text, unicode::kUnstable)) unicode::compose(text);
  return text;
}

Text lower(Text text, bool turkic) {
  text = composed(std::move(text));
  std::replace(text.begin(), text.end(), U'İ', U'i');
  if (turkic) std::replace(text.begin(), text.end(), U'I', U'ı');
  unicode::lower(text);
  return text;
}

Text upper(const Text& text, bool turkic) {
  Text out = replaced(text, U'ß', U"SS");
  for (char32_t& code : out) code = turkic && code == 'i' ? U'İ' : capital(code);
  return out;
}

Text capitalized(const Text& text, bool turkic) {
  return text.empty() ? text : upper(text.substr(0, 1), turkic) + text.substr(1);
}

Text fold(const Text& text, bool turkic) {
  Text out = case_folded(lower(text, turkic));
  for (char32_t& code : out)
    if (code >= 0x80 && !alike(code).empty()) code = alike(code)[0];
  return out;
}

Alphabet::Alphabet(const std::vector<Text>& texts, bool has_bytes) : has_bytes_(has_bytes) {
  size_t small = 0, large = 0;
  for (const Text& text : texts)
    for (char32_t code : text) {
      chars_.insert(code);
      small += capital(code) != code;  // ß has no everyday capital, so it stands among capitals too
      large += bool(unicode::flags(code) & unicode::kCapital);
    }
  if (std::min(small, large) <= kStrayShare * std::max(small, large))
    case_ = large > small ? Case::kUpper : Case::kLower;
}

bool Alphabet::covers(const Text& text) const {
  return std::all_of(text.begin(), text.end(), [&](char32_t code) { return has(code); });
}

bool Alphabet::has_apostrophe() const {
  return std::any_of(chars_.begin(), chars_.end(), is_apostrophe);
}

bool Alphabet::has_marks() const {
  return std::any_of(chars_.begin(), chars_.end(),
                     [](char32_t code) { return is_punctuation(code) && alike(code).empty(); });
}

Text Alphabet::in_case(const Text& text, bool turkic) const {
  if (case_ == Case::kUpper)
    return upper(has(U'ß') || has(U'ẞ') ? replaced(text, U'ß', U"ẞ") : text, turkic);
  return case_ == Case::kLower ? lower(text, turkic) : text;
}

Text Alphabet::write(const Text& text, bool roughly) const {
  Text out;
  for (char32_t code : text) {
    std::vector<Text> others;
    if (!has(code) && !(has_bytes_ && is_letter(code))) others = ways(code, roughly);
    const auto way =
        std::find_if(others.begin(), others.end(), [&](const Text& way) { return covers(way); });
    out += way == others.end() ? Text(1, code) : *way;
  }
  return out;
}

}  // namespace fofe::ctc
