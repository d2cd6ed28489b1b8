#include "setup.h"

#include <functional>
#include <set>

#include "orthography.h"

namespace fofe::ctc {
namespace {

constexpr double kByteCost = 1;  // log10, in an unknown word
// The most frequent of each are joined, as in "do" + "n't".
constexpr size_t kCliticHosts = 2000, kClitics = 12;
constexpr double kNoEffect = 0.01;  // of the words that the recogniser and the model share
constexpr size_t kFewWords = 20;    // that a model knows none of so few may be chance
constexpr size_t kMostSpellings = 4, kSample = 200;

void refuse_unspaced(const std::vector<Text>& texts) {
  for (const Text& text : texts)
    if (has_any(text, unicode::kUnspaced))
      throw std::invalid_argument("'" + encoded(text) +
                                  "' is of a script without spaces. Use CTCDecoder.export");
}

// An open vocabulary

unsigned boundary_roles(const Labels::Meaning& meaning) {
  return (meaning.spaced ? Label::kWordStart : 0) | (meaning.closes ? Label::kEndsWord : 0);
}

Label open_label(const Labels::Meaning& meaning, const Labels& labels, bool whole_words,
                 const Orthography& spelling) {
  const Text& text = meaning.text;
  if (meaning.is_delimiter()) return {Label::kDelimiter | Label::kMayOpen | Label::kMustOpen};
  if (text.empty()) return {Label::kSilent};
  const auto all = [&](auto test) { return std::all_of(text.begin(), text.end(), test); };
  Label label = {boundary_roles(meaning), labels.symbols(text), encoded(text)};
  const auto is_wordlike = [](char32_t code) {
    return is_letter(code) || is_apostrophe(code) || is_raw_byte(code) || code == ' ' ||
           unicode::flags(code) & unicode::kAttached;
  };
  if (!spelling.has_seen(text) || !all(is_wordlike)) label.roles |= Label::kProtected;
  if (!is_tag(text) && (text.find_first_of(U"#%&/@\\_") != text.npos || !all([&](char32_t code) {
                          return is_wordlike(code) || is_punctuation(code);
                        })))
    label.roles |= Label::kMakesCode;
  if (spelling.has_both_cases() && has_any(text, unicode::kCapital) && upper(text, false) == text)
    label.roles |= Label::kCapital;
  if (text[0] >= 0xdce3 && text[0] <= 0xdce9 && !meaning.spaced)  // it begins a Chinese character
    label.roles |= Label::kMayOpen | Label::kNewWord;
  if (is_tag(text) || (whole_words && all([&](char32_t code) { return spelling.is_mark(code); })))
    label.roles |= Label::kMayOpen | Label::kMayClose;
  else if (whole_words && !all(std::not_fn(is_raw_byte)))
    label.spelling_cost = kByteCost * double(text.size());
  else
    label.model_text = encoded(spelling.letters(text));
  return label;
}

std::vector<Text> words_with_clitics(const Orthography& spelling) {
  auto ranked = spelling.words();
  std::stable_sort(ranked.begin(), ranked.end(), [&](const auto& a, const auto& b) {
    return spelling.unigram(a.second) > spelling.unigram(b.second);
  });
  ranked.resize(std::min(ranked.size(), kCliticHosts));
  std::vector<Text> clitics, joined;
  for (const auto& [text, id] : ranked)
    if (clitics.size() < kClitics && text.size() > 1 && text.size() < 4 &&
        (is_apostrophe(text[0]) || fold(text, false) == U"n't"))
      clitics.push_back(text);
  for (const auto& [host, id] : ranked)
    if (std::all_of(host.begin(), host.end(), is_letter))
      for (const Text& clitic : clitics) joined.push_back(host + clitic);
  return joined;
}

Dictionary open_dictionary(const ModelScorer& scorer, const Labels& labels) {
  const bool whole_words = scorer.model().tokenizer().whole_words();
  refuse_unspaced(labels.letters());
  const Orthography spelling(scorer, labels.letters(), &labels);
  require(spelling.share() >= kNoEffect,
          "the labels spell hardly any of the model's words, so it could have no effect. Train it "
          "on text in the recogniser's script");
  require(labels.has_delimiters() || labels.has_pieces() || !whole_words,
          "no label is a word delimiter. Name the delimiter \" \"");

  std::vector<Label> made;
  std::vector<Text> more = words_with_clitics(spelling);
  for (const Labels::Meaning& meaning : labels.meanings())
    if (made.emplace_back(open_label(meaning, labels, whole_words, spelling)).roles &
            Label::kMayClose ||
        meaning.text.find(' ') != Text::npos)
      more.push_back(meaning.text);
  std::vector<Entry> entries;
  for (const auto& [text, id] : spelling.words())
    entries.push_back(spelling.entry(labels.symbols(text), text));
  for (const Text& text : std::set<Text>(more.begin(), more.end()))
    if (!spelling.spells(text))
      entries.push_back(spelling.entry(labels.symbols(text), is_tag(text) ? U"" : text));
  return {&scorer, std::move(made), labels.blank(), std::move(entries), {}};
}

// A lexicon

std::vector<Symbols> spellings_of(const Text& word, const Text& names, const Labels& labels) {
  Symbols named;
  for (const Text& name : words_of(names))
    if ((named += labels.named(name)).back() == labels.blank())
      throw std::invalid_argument("the lexicon spells '" + encoded(word) + "' with '" +
                                  encoded(name) + "', which is the blank or no label");
  if (!named.empty()) return {named};
  for (const Text& form : {word, lower(word, false), upper(word, false)})
    if (auto found = labels.spellings(form, kMostSpellings); !found.empty()) return found;
  throw std::invalid_argument("the labels cannot spell the lexicon's word '" + encoded(word) + "'");
}

struct Lexicon {
  Lexicon(const std::vector<Listed>& listed, const Labels& labels) {
    std::unordered_map<Text, uint32_t> places;
    for (size_t index = 0; index < listed.size(); ++index) {
      const Text word = checked_text(listed[index].word, "the lexicon's word", index);
      require(!words_of(word).empty(), "a word of the lexicon is empty");
      const auto [place, is_new] = places.emplace(word, uint32_t(words.size()));
      if (is_new) words.push_back(word);
      for (const Symbols& spelling : spellings_of(word, decoded(listed[index].names), labels))
        spellings.emplace_back(place->second, spelling);
    }
  }

  // Whether its spellings are the words' own letters, and not their sounds.
  bool is_literal(const Labels& labels) const {
    const size_t sample = std::min(spellings.size(), kSample);
    size_t literal = 0;
    for (size_t index = 0; index < sample; ++index) {
      Text written;
      for (char32_t label : spellings[index].second) written += labels.meanings()[label].text;
      literal += fold(written, false) == fold(words[spellings[index].first], false);
    }
    return 2 * literal > sample;
  }

  std::vector<Text> words;
  std::vector<std::pair<uint32_t, Symbols>> spellings;  // each with its word's place
};

std::vector<Label> lexicon_labels(const Labels& labels, const Lexicon& lexicon) {
  const std::vector<Labels::Meaning>& meanings = labels.meanings();
  std::vector<bool> used(meanings.size());
  bool marked = labels.has_pieces() || (labels.has_delimiters() && lexicon.is_literal(labels));
  for (const auto& [word, spelling] : lexicon.spellings)
    for (char32_t label : spelling) used[label] = true, marked |= meanings[label].is_delimiter();
  const auto roles = [&](size_t index) -> unsigned {
    if (meanings[index].is_delimiter()) return Label::kDelimiter | Label::kMayOpen;
    if ((meanings[index].text.empty() || is_tag(meanings[index].text)) && !used[index])
      return Label::kSilent;
    return marked ? boundary_roles(meanings[index])
                  : Label::kMayOpen | Label::kNewWord | Label::kSpaced;
  };
  std::vector<Label> made;
  for (size_t index = 0; index < meanings.size(); ++index)
    made.push_back({roles(index), Symbols(1, char32_t(index))});
  return made;
}

Dictionary lexicon_dictionary(const ModelScorer& scorer, const Labels& labels,
                              const Lexicon& lexicon) {
  refuse_unspaced(lexicon.words);
  const Orthography spelling(scorer, lexicon.words, nullptr);
  const auto is_delimiter = [&](char32_t label) { return labels.meanings()[label].is_delimiter(); };
  std::vector<Entry> entries;
  std::set<std::pair<uint32_t, Symbols>> seen;
  size_t known = 0;
  for (auto [word, symbols] : lexicon.spellings) {
    // The search takes the delimiters at its ends as the word's bounds.
    symbols.erase(std::find_if_not(symbols.rbegin(), symbols.rend(), is_delimiter).base(),
                  symbols.end());
    symbols.erase(symbols.begin(), std::find_if_not(symbols.begin(), symbols.end(), is_delimiter));
    if (symbols.empty() || !seen.emplace(word, symbols).second) continue;
    entries.push_back(spelling.entry(symbols, lexicon.words[word]));
    entries.back().word = word;
    known += entries.back().spelling_cost == 0;
  }
  require(!entries.empty(),
          "the lexicon's spellings hold nothing but word delimiters. Give each word its labels");
  const bool is_foreign =
      std::all_of(lexicon.words.begin(), lexicon.words.end(),
                  [&](const Text& word) {
                    return std::none_of(word.begin(), word.end(), [&](char32_t code) {
                      return is_letter(code) && spelling.has_seen(Text(1, code));
                    });
                  }) &&
      std::any_of(lexicon.words.begin(), lexicon.words.end(),
                  [](const Text& word) { return has_any(word, unicode::kLetter); });
  require(!is_foreign && (entries.size() < kFewWords || known >= kNoEffect * entries.size()),
          "the model knows hardly any of the lexicon's words, so it could have no effect. Train it "
          "on text like the recogniser's");
  std::vector<std::string> texts;
  for (const Text& word : lexicon.words) texts.push_back(encoded(word));
  return {&scorer, lexicon_labels(labels, lexicon), labels.blank(), std::move(entries),
          std::move(texts)};
}

}  // namespace

Dictionary make_dictionary(const ModelScorer& scorer, const std::vector<std::string_view>& names,
                           size_t blank, const std::vector<Listed>& lexicon) {
  const Labels labels(names, blank);
  return lexicon.empty() ? open_dictionary(scorer, labels)
                         : lexicon_dictionary(scorer, labels, Lexicon(lexicon, labels));
}

}  // namespace fofe::ctc
