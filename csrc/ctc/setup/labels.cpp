#include "labels.h"

namespace fofe::ctc {
namespace {

bool starts_with(const Text& text, std::u32string_view start) { return !text.rfind(start, 0); }

bool ends_with(const Text& text, std::u32string_view end) {
  return text.size() >= end.size() && !text.compare(text.size() - end.size(), end.size(), end);
}

// The name within the brackets, in small letters, if it is one of these, which have spaces around.
bool is_bracketed(const Text& name, std::u32string_view among) {
  return is_tag(name) &&
         among.find(U' ' + lower(name.substr(1, name.size() - 2), false) + U' ') != among.npos;
}

bool is_control(const Text& name) {
  return (is_tag(name) && name[1] == '|') ||
         is_bracketed(name.substr(0, name.find_last_not_of(U"0123456789]>") + 1) + name.back(),
                      U" unused extra_id_ madeupword ") ||
         is_bracketed(name,
                      U" s /s pad unk bos eos sos sos/eos cls sep mask eps epsilon sil ctc b "
                      U"blank blk blnk ctcblank ctc_blank ctc-blank ");
}

// GPT-2 shows a printable Latin-1 byte as itself, and the others, in order, from U+0100 on.
int byte_shown_as(char32_t code) {
  if (code < 0x100)
    return code <= 0x20 || (code >= 0x7f && code <= 0xa0) || code == 0xad ? -1 : code;
  return code <= 0x120 ? code - 0x100 : code <= 0x142 ? code - 0xa2 : code == 0x143 ? 0xad : -1;
}

// What each name writes, with a space at whichever end is a word boundary. See pieces.py.
std::vector<Text> written_texts(const std::vector<Text>& names, bool& has_marks) {
  const auto any = [&](auto test) { return std::any_of(names.begin(), names.end(), test); };
  const auto has = [&](const Text& name) { return std::count(names.begin(), names.end(), name); };
  const auto is_plain = [](const Text& name) { return is_tag(name) || words_of(name).empty(); };
  const bool spaces = any([](auto& n) { return starts_with(n, U"▁") || ends_with(n, U"▁"); });
  const bool ends = !spaces && any([](auto& name) { return ends_with(name, U"</w>"); });
  const bool bytes = !spaces && !ends && !any([&](auto& n) {
    return !is_plain(n) &&
           std::any_of(n.begin(), n.end(), [](auto c) { return byte_shown_as(c) < 0; });
  }) && ((has(U"Ġ") && (has(U"Ā") || !(has(U"|") || has(U" ")))) || any([](auto& name) {
           return name.size() > 1 && name[0] == U'Ġ';
         }));
  const bool hashes = !(spaces || ends || bytes) && any([](auto& name) {
    return starts_with(name, U"##") && name.find_first_not_of('#') != name.npos;
  });
  has_marks = spaces || ends || bytes || hashes || any([](auto& n) {
                return ends_with(n, U"@@") && n.find_first_not_of('@') != n.npos;
              });
  const auto written = [&](Text name) -> Text {
    if (is_byte_piece(name))
      return decoded(std::string(1, char(std::stoi(encoded(name).substr(3), {}, 16))));
    if (ends && ends_with(name, U"</w>")) return name.substr(0, name.size() - 4) + U' ';
    if (spaces) return std::replace(name.begin(), name.end(), kSpaceSign, U' '), name;
    if (!has_marks || ends || name.empty() || is_control(name) || (bytes && is_plain(name)))
      return name;
    if (hashes) return starts_with(name, U"##") && name.size() > 2 ? name.substr(2) : U' ' + name;
    if (!bytes)
      return ends_with(name, U"@@") && name.size() > 2 ? name.substr(0, name.size() - 2)
                                                       : name + U' ';
    std::string raw(name.size(), 0);
    std::transform(name.begin(), name.end(), raw.begin(), byte_shown_as);
    return decoded(raw);
  };
  std::vector<Text> texts(names.size());
  std::transform(names.begin(), names.end(), texts.begin(), written);
  return texts;
}

}  // namespace

bool is_tag(const Text& text) {
  return text.size() > 2 && has_any(text, unicode::kFirstLetter) &&
         ((text[0] == '<' && text.back() == '>') || (text[0] == '[' && text.back() == ']'));
}

bool is_byte_piece(const Text& name) {
  return name.size() == 6 && starts_with(name, U"<0x") && name[5] == '>' &&
         name.find_first_not_of(U"0123456789ABCDEFabcdef", 3) == 5;
}

Text checked_text(std::string_view utf8, const char* what, size_t index) {
  Text text = decoded(utf8);
  if (std::none_of(text.begin(), text.end(), is_raw_byte)) return text;
  throw std::invalid_argument(what + (" " + std::to_string(index)) + " is not UTF-8");
}

Labels::Labels(const std::vector<std::string_view>& given, size_t blank) : blank_(uint32_t(blank)) {
  require(blank < given.size(), "the blank must be the index of one of the labels");
  std::vector<Text> names;
  for (uint32_t index = 0; index < given.size(); ++index) {
    const Text& name = names.emplace_back(checked_text(given[index], "label", index));
    by_name_.emplace(composed(name), index);
    by_name_[name] = index;
  }
  names[blank].clear();
  bool has_marks;
  std::vector<Text> texts = written_texts(names, has_marks), bytes_alone;
  const bool bar_delimits = !by_name_.count(U" ") && !has_marks;
  for (uint32_t index = 0; index < names.size(); ++index) {
    Text& written = texts[index];
    if (is_bracketed(names[index], U" space sp spc ") || (bar_delimits && names[index] == U"|"))
      written = U" ";
    Meaning& own = meanings_.emplace_back();
    for (const Text& word : words_of(written))
      if (!is_control(word) && (word.size() > 1 || (word[0] >= ' ' && word[0] != 0x7f)))
        own.text += own.text.empty() ? word : U' ' + word;
    own.spaced = !written.empty() && words_of(written.substr(0, 1)).empty();
    own.closes = !own.text.empty() && words_of(written.substr(written.size() - 1)).empty();
    if (own.is_delimiter()) by_name_.emplace(U"|", index);  // a spelling cannot name a space
    has_delimiters_ |= own.is_delimiter(), has_closing_ |= own.closes;
    has_pieces_ |= own.closes || (own.spaced && !own.is_delimiter());
    has_bytes_ |= std::any_of(own.text.begin(), own.text.end(), is_raw_byte);
    if (!own.text.empty() && !is_tag(own.text))
      (is_byte_piece(names[index]) ? bytes_alone : letters_).push_back(own.text);
  }
  if (letters_.empty()) letters_ = bytes_alone;
  for (uint32_t index = 0; index < names.size(); ++index) {
    const Symbols key = symbols(meanings_[index].text);
    by_symbols_[key] += index, longest_ = std::max(longest_, key.size());
  }
}

Symbols Labels::symbols(const Text& text) const {
  if (!has_bytes_) return text;
  Symbols bytes;
  for (uint8_t byte : encoded(text)) bytes += byte;
  return bytes;
}

uint32_t Labels::named(const Text& name) const {
  auto found = by_name_.find(name);
  if (found == by_name_.end()) found = by_name_.find(composed(name));
  return found == by_name_.end() ? blank_ : found->second;
}

std::vector<Symbols> Labels::spellings(const Text& text, size_t most) const {
  const Symbols word = symbols(text);
  if (word.empty()) return {};
  std::vector<std::vector<Symbols>> tails(word.size() + 1);  // of the word from each place on
  tails.back().emplace_back();
  for (size_t start = word.size(); start--;) {
    std::vector<Symbols>& found = tails[start];
    for (size_t size = std::min(longest_, word.size() - start); size; --size) {
      const auto labels = by_symbols_.find(word.substr(start, size));
      if (labels == by_symbols_.end()) continue;
      for (char32_t label : labels->second) {
        const Meaning& own = meanings_[label];
        const bool may_begin = own.spaced || has_delimiters_ || has_closing_ || !has_pieces_;
        const bool may_end = own.closes || own.spaced || has_delimiters_ || !has_closing_;
        if ((start ? own.spaced : !may_begin) ||
            (start + size < word.size() ? own.closes : !may_end))
          continue;
        for (const Symbols& tail : tails[start + size]) found.push_back(label + tail);
      }
    }
    if (found.size() < 2) continue;
    std::stable_sort(found.begin(), found.end(),
                     [](const Symbols& a, const Symbols& b) { return a.size() < b.size(); });
    found.resize(std::min(most, found.size()));
  }
  return tails[0];
}

}  // namespace fofe::ctc
