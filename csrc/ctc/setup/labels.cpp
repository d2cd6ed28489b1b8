#include "labels.h"

namespace fofe::ctc {
namespace {

bool starts_with(const Text& text, std::u32string_view start) { return !text.rfind(start, 0); }

bool has_suffix(const Text& text, std::u32string_view end) {
  return text.size() > end.size() && !text.compare(text.size() - end.size(), end.size(), end);
}

// As <unk> and [PAD] are.
bool is_special(const Text& name) {
  return name.size() > 2 &&
         ((name[0] == '<' && name.back() == '>') || (name[0] == '[' && name.back() == ']'));
}

bool is_named_as_gap(const Text& name) {
  if (!is_special(name)) return !name.empty() && words_of(name).empty();
  const Text inner = lower(name.substr(1, name.size() - 2), false);
  return inner == U"space" || inner == U"sp" || inner == U"spc";
}

// Marked in the way of GPT-2, subword-nmt or the first byte-pair encoding.
bool is_foreign_piece(const Text& name) {
  return (name.size() > 2 && name[0] == U'Ġ') ||
         ((has_suffix(name, U"@@") || has_suffix(name, U"</w>")) &&
          unicode::flags(name[0]) & unicode::kSingle);
}

// Of a label that is neither the blank nor a gap.
Labels::Meaning meaning(const Text& name, bool hashes, bool has_gap) {
  if (hashes && starts_with(name, U"##") && name.size() > 2) return {name.substr(2)};
  const Text text = name.substr(std::min(name.find_first_not_of(U"▁ "), name.size()));
  const bool marked = text != name;
  if (text.empty() || is_special(text)) return {U"", marked, marked};
  if (!marked && !has_gap && unicode::flags(text[0]) & unicode::kUnspaced) return {text, true};
  return {text, marked || hashes, marked || hashes};
}

}  // namespace

Text checked_text(std::string_view utf8, const char* what, size_t index) {
  Text text = decoded(utf8);
  if (encoded(text) == utf8) return text;
  throw std::invalid_argument(what + (" " + std::to_string(index)) + " is not UTF-8");
}

Labels::Labels(const std::vector<std::string_view>& given, size_t blank) : blank_(uint32_t(blank)) {
  require(blank < given.size(), "the blank must be the index of one of the labels");
  std::vector<Text> names;
  bool hashes = false, marks = false;
  for (uint32_t index = 0; index < given.size(); ++index) {
    const Text& name = names.emplace_back(checked_text(given[index], "label", index));
    require(!is_foreign_piece(name),
            "these word pieces cannot be read. Write them with ▁ before a word's first piece, or "
            "## before its others");
    hashes |= starts_with(name, U"##") && name.find_first_not_of('#') != name.npos;
    marks |= name[0] == kSpaceSign;
    by_name_.emplace(composed(name), index);
    by_name_[name] = index;
  }
  const bool bar_parts_words = !by_name_.count(U" ") && !hashes && !marks;
  meanings_.resize(names.size());
  for (uint32_t index = 0; index < names.size(); ++index)
    if (index != blank &&
        (is_named_as_gap(names[index]) || (bar_parts_words && names[index] == U"|"))) {
      meanings_[index] = {U"", true, true};
      by_name_.emplace(U"|", index);  // a space cannot be named in a spelling
      has_gaps_ = true;
    }
  const bool named_gap = has_gaps_;
  for (uint32_t index = 0; index < names.size(); ++index) {
    Meaning& own = meanings_[index];
    if (index == blank || own.is_gap()) continue;
    own = meaning(names[index], hashes && !marks, named_gap);
    has_gaps_ |= own.is_gap();
    has_pieces_ |= own.spaced && !own.is_gap();
    by_text_[own.text] += index;
    longest_ = std::max(longest_, own.text.size());
  }
}

uint32_t Labels::named(const Text& name) const {
  auto found = by_name_.find(name);
  if (found == by_name_.end()) found = by_name_.find(composed(name));
  return found == by_name_.end() ? blank_ : found->second;
}

std::vector<Symbols> Labels::spellings(const Text& word, size_t most) const {
  if (word.empty()) return {};
  std::vector<std::vector<Symbols>> tails(word.size() + 1);  // of the word from each place on
  tails.back().emplace_back();
  for (size_t start = word.size(); start--;) {
    std::vector<Symbols>& found = tails[start];
    for (size_t size = std::min(longest_, word.size() - start); size; --size) {
      const auto labels = by_text_.find(word.substr(start, size));
      if (labels == by_text_.end()) continue;
      for (char32_t label : labels->second) {
        const Meaning& own = meanings_[label];
        if (start ? own.spaced : !(own.opens || has_gaps_ || !has_pieces_)) continue;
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
