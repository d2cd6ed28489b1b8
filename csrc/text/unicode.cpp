#include "unicode.h"

#include <algorithm>
#include <vector>

namespace fofe::unicode {
namespace {

constexpr char32_t kSyllables = 0xac00, kLeads = 0x1100, kVowels = 0x1161, kTrails = 0x11a7;
constexpr char32_t kLeadCount = 19, kVowelCount = 21, kTrailCount = 28;

// The last entry at or before `code`, or else the first.
template <class Entry, size_t Size>
const Entry& floor_entry(const Entry (&table)[Size], char32_t code) {
  return std::upper_bound(table + 1, table + Size, code, [](char32_t wanted, const Entry& entry) {
    return wanted < entry.code;
  })[-1];
}

int combining_class(char32_t code) {
  const Pair& entry = floor_entry(kCombiningClasses, code);
  return entry.code == code ? int(entry.value) : 0;
}

// 0 if there is none.
char32_t composite(char32_t first, char32_t second) {
  if (first - kLeads < kLeadCount && second - kVowels < kVowelCount)
    return kSyllables + ((first - kLeads) * kVowelCount + second - kVowels) * kTrailCount;
  if (first - kSyllables < kLeadCount * kVowelCount * kTrailCount &&
      (first - kSyllables) % kTrailCount == 0 && second - kTrails - 1 < kTrailCount - 1)
    return first + second - kTrails;
  const auto before = [](const Decomposition& a, const Decomposition& b) {
    return a.first != b.first ? a.first < b.first : a.second < b.second;
  };
  static const std::vector<Decomposition> pairs = [&] {
    std::vector<Decomposition> kept;
    for (const Decomposition& entry : kDecompositions)
      if (entry.composes) kept.push_back(entry);
    std::sort(kept.begin(), kept.end(), before);
    return kept;
  }();
  const auto found =
      std::lower_bound(pairs.begin(), pairs.end(), Decomposition{0, first, second, true}, before);
  return found != pairs.end() && found->first == first && found->second == second ? found->code : 0;
}

void append_composed(std::u32string_view run, std::u32string& parts, std::u32string& out) {
  parts.clear();
  for (char32_t code : run) decompose(code, parts);
  for (auto mark = parts.begin(); mark != parts.end();) {
    const auto end = std::find_if_not(mark, parts.end(), combining_class);
    if (end - mark > 1)
      std::stable_sort(mark, end, [](char32_t a, char32_t b) {
        return combining_class(a) < combining_class(b);
      });
    mark = end == parts.end() ? end : end + 1;
  }
  size_t starter = out.npos;
  int last_class = 0;
  for (char32_t code : parts) {
    const int own = combining_class(code);
    const bool reaches = starter != out.npos && (starter + 1 == out.size() || last_class < own);
    if (const char32_t joined = reaches ? composite(out[starter], code) : 0) {
      out[starter] = joined;
      continue;
    }
    if (!own) starter = out.size();
    last_class = own;
    out.push_back(code);
  }
}

bool is_final_sigma(const std::u32string& text, size_t at) {
  const auto counts = [](char32_t code) { return !(flags(code) & kCaseIgnorable); };
  const auto before = std::find_if(text.rend() - at, text.rend(), counts);
  const auto after = std::find_if(text.begin() + at + 1, text.end(), counts);
  return before != text.rend() && flags(*before) & kCased &&
         !(after != text.end() && flags(*after) & kCased);
}

}  // namespace

constexpr std::array<uint8_t, kDense> kDenseKinds = [] {
  static_assert(std::size(kKinds) <= 256);
  std::array<uint8_t, kDense> kinds{};
  uint8_t* kind = &kinds[0];
  char32_t code = 0;
  for (const Pair* run = kRuns; code < kDense; ++run)
    for (; code < run[1].code && code < kDense; ++code) kind[code] = uint8_t(run->value);
  return kinds;
}();

uint32_t sparse_flags(char32_t code) { return kKinds[floor_entry(kRuns, code).value].bits; }

void lower(std::u32string& text) {
  size_t dotted = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    char32_t& code = text[at];
    if (code < 0x80)
      code += 32 * (code - 'A' < 26);
    else if (code == U'İ')
      ++dotted;
    else if (code == U'Σ' && is_final_sigma(text, at))
      code = U'ς';
    else if (flags(code) & kCapital)
      code = floor_entry(kLowercase, code).value;
  }
  // The one capital that becomes two code points.
  size_t from = text.size();
  text.resize(from + dotted);
  for (size_t to = text.size(); to != from;)
    if ((text[--to] = text[--from]) == U'İ') text[to] = 0x307, text[--to] = 'i';
}

char32_t capital_of(char32_t code) {
  if (!(flags(code) & kCased)) return code;
  for (const Pair& pair : kLowercase)
    if (pair.value == code) return pair.code;
  return code;
}

// Hangul syllables are left whole, since they would only be joined again.
void decompose(char32_t code, std::u32string& into) {
  const Decomposition& entry = floor_entry(kDecompositions, code);
  if (entry.code != code) return into.push_back(code);
  decompose(entry.first, into);
  if (entry.second) decompose(entry.second, into);
}

void compose(std::u32string& text) {
  const auto unstable = [&](size_t at) { return at < text.size() && flags(text[at]) & kUnstable; };
  std::u32string out, parts;
  out.reserve(text.size());
  for (size_t at = 0, end; at < text.size(); at = end) {
    for (end = at + 1; unstable(end);) ++end;
    if (end - at == 1 && !unstable(at))
      out.push_back(text[at]);
    else
      append_composed(std::u32string_view(text).substr(at, end - at), parts, out);
  }
  text.swap(out);
}

}  // namespace fofe::unicode
