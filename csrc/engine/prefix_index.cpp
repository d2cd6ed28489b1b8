#include "prefix_index.h"

#include <algorithm>

#include "../text/utf8.h"

namespace fofe {
namespace {

// The code point that starts at this byte; empty at the end.
std::string_view letter_at(std::string_view text, size_t at) {
  size_t end = at;
  if (at < text.size()) take_utf8(text, end);
  return text.substr(at, end - at);
}

}  // namespace

PrefixIndex::PrefixIndex(LetterCase letters, const std::vector<std::string_view>& spellings)
    : letters_(letters) {
  entries_.reserve(spellings.size());
  for (WordId id = kEnd + 1; id < spellings.size(); ++id)
    entries_.push_back(entry_for(spellings[id], id));
  std::sort(entries_.begin(), entries_.end(),
            [&](const Entry& a, const Entry& b) { return key(a) < key(b); });
}

PrefixIndex::Entry PrefixIndex::entry_for(std::string_view spelling, WordId id) {
  const size_t start = keys_.size();
  const uint32_t capitals = letters_.fold(spelling, keys_);
  return {uint32_t(start), uint32_t(keys_.size() - start), capitals, id};
}

void PrefixIndex::insert(std::string_view spelling, WordId id) {
  const Entry entry = entry_for(spelling, id);
  entries_.insert(entries_.begin() + (starting_with(key(entry)).first - entries_.data()), entry);
}

PrefixIndex::Span PrefixIndex::narrowed(Span span, std::string_view prefix) const {
  const Entry* first = std::partition_point(
      span.first, span.last, [&](const Entry& entry) { return key(entry) < prefix; });
  const auto fits = [&](const Entry& entry) {
    return key(entry).substr(0, prefix.size()) == prefix;
  };
  if (first == span.last || !fits(*first)) return {first, first};
  return {first, std::partition_point(first, span.last, fits)};
}

PrefixIndex::Span PrefixIndex::equal_to(std::string_view word) const {
  Span span = starting_with(word);
  span.last = std::partition_point(span.first, span.last,
                                   [&](const Entry& entry) { return entry.length == word.size(); });
  return span;
}

std::vector<PrefixIndex::Span> PrefixIndex::one_typo_from(std::string_view prefix) const {
  std::vector<Span> found;
  std::string text;
  Span right = all();  // the words that begin with what comes before the typo
  for (size_t at = 0; at < prefix.size() && right.first != right.last;) {
    const std::string_view before = prefix.substr(0, at), letter = letter_at(prefix, at);
    const std::string_view after = prefix.substr(at + letter.size()), next = letter_at(after, 0);
    const auto look = [&](Span span, std::initializer_list<std::string_view> parts) {
      text = before;
      for (std::string_view part : parts) text += part;
      if (span = narrowed(span, text); span.first != span.last) found.push_back(span);
    };
    look(right, {after});
    if (after.empty()) break;  // without the last letter, it covers any other typo there
    look(right, {next, letter, after.substr(next.size())});
    for (Span rest = right; rest.first != rest.last;) {
      const std::string_view word = key(*rest.first), meant = letter_at(word, at);
      if (meant.empty()) {
        ++rest.first;
        continue;
      }
      const Span with_it = narrowed(rest, word.substr(0, at + meant.size()));
      look(with_it, {meant, after});
      look(with_it, {meant, letter, after});
      rest.first = with_it.last;
    }
    right = narrowed(right, prefix.substr(0, at += letter.size()));
  }
  return found;
}

}  // namespace fofe
