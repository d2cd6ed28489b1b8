#include "hotwords.h"

#include <cmath>
#include <set>
#include <utility>

namespace fofe::ctc {
namespace {

// The thresholds have room for a small reward already. The more phrases may yet come of a beam, the
// likelier it is that one fits by chance, and the less each is worth following.
float margin_for(double reward, size_t phrases) {
  constexpr double kSmallReward = 4;
  return std::max(std::min(reward, 2 * (reward - kSmallReward)) - std::log(double(phrases)), 0.0);
}

// What each node of a trie may earn, from the moves whose words pass through it.
class ProspectTable {
 public:
  explicit ProspectTable(const Trie& trie) : trie_(trie), nodes_(trie.size()) {}

  void add(uint32_t node, const Symbols& spelling, double partial_before, uint32_t next_state,
           const Hotwords::Phrase& next) {
    const double gain = std::max(next.earned + next.prospect.partial, 0.0) - partial_before;
    for (size_t done = 0; done <= spelling.size(); ++done) {
      if (done) node = trie_.after(node, {&spelling[done - 1], 1});
      Node& here = nodes_[node];
      here.moves += std::exchange(here.last_state, next_state) != next_state;
      here.prospect =
          here.prospect |
          Prospect{float(next.earned + next.prospect.best),
                   float(next.earned + next.prospect.worst),
                   float(partial_before + gain * double(done) / double(spelling.size()))};
    }
  }

  std::vector<Prospect> prospects() const {
    std::vector<Prospect> all;
    for (const Node& node : nodes_)
      all.emplace_back(node.prospect).margin =
          node.moves ? margin_for(node.prospect.best, node.moves) : 0;
    return all;
  }

 private:
  struct Node {
    Prospect prospect;
    uint32_t moves = 0, last_state = 0;
  };

  const Trie& trie_;
  std::vector<Node> nodes_;
};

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

  ProspectTable first_words(words), later_words(continuations);
  for (const auto& [move, next] : moves_) {
    const auto [state, hotword] = move;
    for (const Symbols* spelling : spellings[hotword])
      (state ? later_words : first_words)
          .add(state ? continuation_root(state) : words.root(), *spelling,
               state ? phrases[state].prospect.partial : 0, next, phrases[next]);
  }
  word_prospects_ = first_words.prospects(), continuation_prospects_ = later_words.prospects();
  for (const auto* table : {&word_prospects_, &continuation_prospects_})
    for (const Prospect& prospect : *table) extremes = extremes | prospect;
  opening = std::exchange(word_prospects_[0], {});  // any beam between words has that much
  for (const Label& label : dictionary.labels)
    uses_label.push_back(extremes.worst < 0 || label.roles & Label::kDelimiter ||
                         std::all_of(
                             label.caseless.begin(), label.caseless.end(),
                             [&](char32_t symbol) { return symbols.count(symbol); }));
}

}  // namespace fofe::ctc
