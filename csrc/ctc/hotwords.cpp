#include "hotwords.h"

#include <set>

namespace fofe::ctc {
namespace {

// Notes, at each node along a word's spelling from `node`, what a move by that word may bring.
void spread(const Trie& trie, uint32_t node, const Symbols& spelling, double partial_before,
            const Hotwords::Phrase& next, std::vector<Prospect>& prospects) {
  const double partial_after = std::max(next.earned + next.prospect.partial, 0.0);
  for (size_t done = 1; done <= spelling.size(); ++done) {
    node = trie.after(node, {&spelling[done - 1], 1});
    const double share = double(done) / double(spelling.size());
    prospects[node] = prospects[node] |
                      Prospect{next.earned + next.prospect.best, next.earned + next.prospect.worst,
                               partial_before + share * (partial_after - partial_before)};
  }
}

}  // namespace

Hotwords::Hotwords(const Dictionary& dictionary, std::vector<Entry> entries,
                   std::vector<std::string> more_texts, std::vector<Phrase> states, Moves moves)
    : words(std::move(entries)),
      texts(std::move(more_texts)),
      phrases(std::move(states)),
      moves_(std::move(moves)) {
  dictionary.check(words, texts.size());
  require(!phrases.empty(), "the phrases have no start");
  for (size_t state = 0; state < phrases.size(); ++state)
    require(phrases[state].fallback < std::max<size_t>(state, 1),
            "a phrase falls back on a later one");

  std::map<uint32_t, std::vector<const Symbols*>> spellings;
  std::set<char32_t> symbols;
  for (const Entry& entry : words.entries()) {
    spellings[entry.hotword].push_back(&entry.symbols);
    symbols.insert(entry.symbols.begin(), entry.symbols.end());
  }
  std::vector<Entry> following;
  for (const auto& [move, next] : moves_) {
    require(std::max(move.first, next) < phrases.size(), "a phrase is missing");
    if (!move.first) continue;
    for (const Symbols* spelling : spellings[move.second])
      following.push_back({char32_t(move.first) + *spelling, {}});
  }
  continuations = Trie(std::move(following));

  word_prospects_.resize(words.size()), continuation_prospects_.resize(continuations.size());
  for (const auto& [move, next] : moves_) {
    const auto [state, hotword] = move;
    const uint32_t root = state ? continuation_root(state) : words.root();
    const Prospect& before = phrases[state].prospect;
    for (const Symbols* spelling : spellings[hotword]) {
      if (state) continuation_prospects_[root] = before;
      spread(state ? continuations : words, root, *spelling, state ? before.partial : 0,
             phrases[next], state ? continuation_prospects_ : word_prospects_);
    }
  }
  for (const Phrase& phrase : phrases) extremes = extremes | phrase.prospect;
  for (const Label& label : dictionary.labels)
    uses_label.push_back(extremes.worst < 0 || label.roles & Label::kDelimiter ||
                         std::all_of(
                             label.caseless.begin(), label.caseless.end(),
                             [&](char32_t symbol) { return symbols.count(symbol); }));
}

}  // namespace fofe::ctc
