#include "completer.h"

#include <cmath>
#include <unordered_set>

#include "../per_thread.h"
#include "tree_search.h"

namespace fofe {
namespace {

constexpr size_t kFewMatches = 24;      // which are sooner scored than searched for
constexpr size_t kLettersForATypo = 2;  // with fewer, every word would match

}  // namespace

class Completer::Call {
 public:
  Call(const Completer& completer, const uint8_t* state, const Query& query,
       const AdaptedScorer* adapted)
      : completer_(completer),
        state_(state),
        query_(query),
        adapted_(adapted),
        scorer_(adapted ? static_cast<const Scorer&>(*adapted) : completer.model_),
        typed_(code_points(query.typed)),
        capitals_(completer.letters_.fold(query.prefix, prefix_)),
        letters_(code_points(prefix_).size()),
        s_(per_thread<Scratch>()) {
    indexes_.push_back(&completer.index_);
    if (adapted) indexes_.push_back(&adapted->counts().new_word_index());
  }

  std::vector<Suggestion> run() {
    if (query_.typos) {
      match(Fit::kExact, Fit::kOtherCase, letters_ >= kLettersForATypo);
      take_best();
    } else {
      match(Fit::kExact, Fit::kNone, false);
      take_best();
      if (query_.capitals && letters_ && found_.size() < query_.k) {
        match(Fit::kNone, Fit::kExact, false);
        take_best();
      }
    }
    return std::move(found_);
  }

 private:
  struct Scratch {
    Matches matches;
    std::vector<SparseTerm> terms;
  };
  struct Ranked {
    WordId word;
    double score;
  };

  // A model in lower case knows no capitals but those it has learned. Within a sentence, a typed
  // capital asks for such a word.
  bool asks_for_a_name() const {
    return adapted_ && query_.capitals && completer_.letters_.is_capitalized(query_.typed) &&
           completer_.model_.model().tokenizer().settings().lowercase &&
           !scorer_.at_sentence_start(state_);
  }

  // The fits are those of a word that begins with the prefix in the same case, and in another.
  void match(Fit same_case, Fit other_case, bool typos) {
    s_.matches.reset(scorer_.vocabulary_size(), !letters_);
    const uint32_t typed_part = letters_ < 32 ? (1u << letters_) - 1 : ~0u;
    const bool name = asks_for_a_name();
    for (const PrefixIndex* index : indexes_) {
      if (!letters_) break;
      for (const PrefixIndex::Entry& entry : index->starting_with(prefix_)) {
        const bool alike =
            name ? completer_.letters_.is_capitalized(adapted_->counts().written_form(entry.id))
                 : (entry.capitals & typed_part) == capitals_;
        const Fit fit = alike ? same_case : other_case;
        if (fit != Fit::kNone) s_.matches.add(entry.id, fit);
      }
      if (!typos) continue;
      for (const PrefixIndex::Span& span : index->one_typo_from(prefix_))
        for (const PrefixIndex::Entry& entry : span) s_.matches.add(entry.id, Fit::kTypo);
    }
    std::string folded;
    for (const std::string& word : query_.exclude) {
      folded.clear();
      completer_.letters_.fold(word, folded);
      for (const PrefixIndex* index : indexes_)
        for (const PrefixIndex::Entry& entry : index->equal_to(folded)) s_.matches.remove(entry.id);
    }
  }

  // Two words may be shown alike once their capitals are restored, and then another is needed.
  void take_best() {
    while (found_.size() < query_.k) {
      const size_t wanted = query_.k - found_.size();
      const std::vector<Ranked> best = best_matches(wanted);
      for (const auto& [word, score] : best) {
        s_.matches.remove(word);
        std::string text = shown(word);
        if (shown_.insert(text).second) found_.push_back({std::move(text), score});
      }
      if (best.size() < wanted) return;
    }
  }

  std::string shown(WordId word) const {
    const std::string_view spelling = adapted_ && word >= completer_.model_.vocabulary_size()
                                          ? adapted_->counts().new_word(word)
                                          : completer_.spelling(word);
    if (!query_.capitals) return std::string(spelling);
    const std::string_view usual = adapted_ ? adapted_->counts().written_form(word) : "";
    return completer_.letters_.restored(usual.empty() ? spelling : usual, typed_);
  }

  std::vector<WordId> candidates(size_t k) {
    const Matches& matches = s_.matches;
    const size_t count = matches.all() ? matches.words() : matches.listed().size();
    if (count > kFewMatches && count > k && header(state_).words) {
      const Network& network = completer_.model_.model().network();
      s_.terms.clear();
      float share = adapted_ ? adapted_->sparse_terms(state_, s_.terms) : 1;
      share *= network.sparse_terms(state_, share, s_.terms);
      return search_tree(network, state_, share, s_.terms, matches, k);
    }
    std::vector<WordId> words;
    for (WordId i = 0; i < count; ++i)
      if (const WordId word = matches.all() ? i : matches.listed()[i]; matches[word] != Fit::kNone)
        words.push_back(word);
    return words;
  }

  // The scorer has the last word, so the scores have the bits of any other call's.
  std::vector<Ranked> best_matches(size_t k) {
    const std::vector<WordId> words = candidates(k);
    const std::vector<const uint8_t*> states(words.size(), state_);
    std::vector<float> scores(words.size());
    scorer_.score(states.data(), words.data(), words.size(), scores.data());
    std::vector<Ranked> ranked;
    for (size_t i = 0; i < words.size(); ++i)
      if (!std::isnan(scores[i]))
        ranked.push_back({words[i], scores[i] - cost_of(s_.matches[words[i]])});
    std::sort(ranked.begin(), ranked.end(), [](const Ranked& a, const Ranked& b) {
      return a.score != b.score ? a.score > b.score : a.word < b.word;
    });
    ranked.resize(std::min(k, ranked.size()));
    return ranked;
  }

  const Completer& completer_;
  const uint8_t* state_;
  const Query& query_;
  const AdaptedScorer* adapted_;
  const Scorer& scorer_;
  const std::u32string typed_;
  std::string prefix_;  // folded
  const uint32_t capitals_;
  const size_t letters_;
  Scratch& s_;
  std::vector<const PrefixIndex*> indexes_;
  std::vector<Suggestion> found_;
  std::unordered_set<std::string> shown_;
};

Completer::Completer(const ModelScorer& model)
    : model_(model), letters_(model.model().tokenizer().settings().dotless_i), index_(letters_) {
  require(model.model().tokenizer().whole_words(),
          "this model's tokens are not whole words, so only Python's suggest can search it");
  const std::vector<std::string_view> spellings = model.model().vocabulary().spellings();
  index_ = PrefixIndex(letters_, spellings);
  starts_.reserve(spellings.size() + 1);
  starts_.push_back(0);
  for (std::string_view word : spellings)
    starts_.push_back(uint32_t(starts_.back() + word.size() + 1));
}

std::vector<Suggestion> Completer::suggest(const uint8_t* state, const Query& query,
                                           const AdaptedScorer* adapted) const {
  require(!adapted || &adapted->base() == &model_, "what was learned belongs to another model");
  return Call(*this, state, query, adapted).run();
}

}  // namespace fofe
