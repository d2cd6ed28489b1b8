#include "setup.h"

#include <set>

#include "orthography.h"

namespace fofe::ctc {
namespace {

constexpr unsigned kWordPiece =
    Label::kOpens | Label::kOnlyOpens | Label::kSeparate | Label::kSpaced;
// The most frequent of each are joined, as in "do" + "n't".
constexpr size_t kCliticHosts = 2000, kClitics = 12;
constexpr double kNoEffect = 0.01;  // of the words that the recogniser and the model share
constexpr size_t kFewWords = 20;    // that a model knows none of so few may be chance
constexpr size_t kMostSpellings = 4, kSample = 200;

void refuse_unspaced(const std::vector<Text>& texts) {
  for (const Text& text : texts)
    if (has_any(text, unicode::kUnspaced))
      throw std::invalid_argument("'" + encoded(text) +
                                  "' is of a script without spaces, which only Python decodes");
}

// An open vocabulary

Label open_label(const Labels::Meaning& meaning, const Model& model, const Orthography& spelling) {
  const Text& text = meaning.text;
  if (meaning.is_gap()) return {Label::kGap | Label::kOpens | Label::kOnlyOpens, {}, {}, {}};
  if (text.empty()) return {Label::kSilent, {}, {}, {}};
  const unsigned roles = meaning.spaced ? kWordPiece : 0;
  if (model.tokenizer().whole_words() &&
      std::all_of(text.begin(), text.end(), [&](char32_t code) { return spelling.is_mark(code); }))
    return {roles | Label::kOpens | Label::kCloses, text, encoded(text), {}};
  return {roles, text, encoded(text), encoded(spelling.letters(text))};
}

std::vector<Text> words_with_clitics(const Orthography& spelling) {
  auto ranked = spelling.words();
  std::stable_sort(ranked.begin(), ranked.end(), [&](const auto& a, const auto& b) {
    return spelling.unigram(a.second) > spelling.unigram(b.second);
  });
  ranked.resize(std::min(ranked.size(), kCliticHosts));
  const auto is_letter = [](char32_t code) { return unicode::flags(code) & unicode::kLetter; };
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
  const Model& model = scorer.model();
  std::vector<Text> texts;
  for (const Labels::Meaning& meaning : labels.meanings()) texts.push_back(meaning.text);
  refuse_unspaced(texts);
  const Orthography spelling(scorer, texts, &labels);
  require(spelling.share() >= kNoEffect,
          "the labels spell hardly any of the model's words, so it could have no effect. Train it "
          "on text in the recogniser's script");
  require(labels.has_gaps() || labels.has_pieces() || !model.tokenizer().whole_words(),
          "no label parts words. Name the word gap \" \"");

  std::vector<Label> made;
  std::vector<Text> more = words_with_clitics(spelling);
  for (const Labels::Meaning& meaning : labels.meanings())
    if (made.emplace_back(open_label(meaning, model, spelling)).roles & Label::kCloses)
      more.push_back(meaning.text);
  std::vector<Entry> entries;
  for (const auto& [text, id] : spelling.words()) entries.push_back(spelling.entry(text, text));
  for (const Text& text : std::set<Text>(more.begin(), more.end()))
    if (!spelling.spells(text)) entries.push_back(spelling.entry(text, text));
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

std::vector<Label> closed_labels(const Labels& labels, const Lexicon& lexicon) {
  const std::vector<Labels::Meaning>& meanings = labels.meanings();
  std::vector<bool> used(meanings.size());
  bool marked = labels.has_pieces() || (labels.has_gaps() && lexicon.is_literal(labels));
  for (const auto& [word, spelling] : lexicon.spellings)
    for (char32_t label : spelling) used[label] = true, marked |= meanings[label].is_gap();
  const auto roles = [&](size_t index) -> unsigned {
    if (meanings[index].is_gap()) return Label::kGap | Label::kOpens;
    if (meanings[index].text.empty() && !used[index]) return Label::kSilent;
    if (meanings[index].spaced) return kWordPiece;
    return marked ? 0 : Label::kOpens | Label::kSeparate | Label::kSpaced;
  };
  std::vector<Label> made;
  for (size_t index = 0; index < meanings.size(); ++index)
    made.push_back({roles(index), Symbols(1, char32_t(index)), {}, {}});
  return made;
}

Dictionary closed_dictionary(const ModelScorer& scorer, const Labels& labels,
                             const Lexicon& lexicon) {
  refuse_unspaced(lexicon.words);
  const Orthography spelling(scorer, lexicon.words, nullptr);
  const auto is_gap = [&](char32_t label) { return labels.meanings()[label].is_gap(); };
  std::vector<Entry> entries;
  std::set<std::pair<uint32_t, Symbols>> seen;
  size_t known = 0;
  for (auto [word, symbols] : lexicon.spellings) {
    // The search takes the gaps at its ends as the word's boundaries.
    symbols.erase(std::find_if_not(symbols.rbegin(), symbols.rend(), is_gap).base(), symbols.end());
    symbols.erase(symbols.begin(), std::find_if_not(symbols.begin(), symbols.end(), is_gap));
    if (symbols.empty() || !seen.emplace(word, symbols).second) continue;
    entries.push_back(spelling.entry(symbols, lexicon.words[word]));
    entries.back().word = word;
    known += entries.back().spelling == 0;
  }
  require(!entries.empty(), "the lexicon spells nothing but gaps. Give each word its labels");
  require(
      entries.size() < kFewWords || (known >= kNoEffect * entries.size() && spelling.share() > 0),
      "the model knows hardly any of the lexicon's words, so it could have no effect. Train it "
      "on text like the recogniser's");
  std::vector<std::string> texts;
  for (const Text& word : lexicon.words) texts.push_back(encoded(word));
  return {&scorer, closed_labels(labels, lexicon), labels.blank(), std::move(entries),
          std::move(texts)};
}

}  // namespace

Dictionary make_dictionary(const ModelScorer& scorer, const std::vector<std::string_view>& names,
                           size_t blank, const std::vector<Listed>& lexicon) {
  const Labels labels(names, blank);
  return lexicon.empty() ? open_dictionary(scorer, labels)
                         : closed_dictionary(scorer, labels, Lexicon(lexicon, labels));
}

}  // namespace fofe::ctc
