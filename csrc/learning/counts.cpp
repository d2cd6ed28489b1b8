#include "counts.h"

#include <cmath>
#include <unordered_set>

namespace fofe {
namespace {

// By the number of words in the context: the probability at which an occurrence has half its
// weight, and what a first occurrence keeps of that.
constexpr double kHalfSurprise[] = {1e-3, 3e-2, 3e-1}, kFirstOccurrence[] = {0.2, 0.125, 0.2};
constexpr double kRareProbability = 2e-5;
constexpr size_t kRecentWords = 8;
constexpr uint32_t kMostVotes = 8;

uint32_t saturated_sum(uint32_t a, uint32_t b) { return b < UINT32_MAX - a ? a + b : UINT32_MAX; }
uint32_t aged(uint32_t value) { return value - value / 4; }

std::vector<std::string_view> all_words(std::string_view text) {
  std::vector<std::string_view> all;
  Words words(text);
  for (std::string_view word; !(word = words.next()).empty();)
    if (word != "<s>") all.push_back(word);
  return all;
}

}  // namespace

LearnedCounts::LearnedCounts(const Model& model, std::string_view saved, size_t capacity)
    : model_(&model),
      known_words_(model.network().words()),
      capacity_(capacity ? capacity : kDefaultCapacity),
      index_(LetterCase(model.tokenizer().settings().dotless_i)) {
  require(capacity_ >= kLeastCapacity && capacity_ <= kMostCapacity,
          "the number of n-grams to keep must be from 100 to 10,000,000");
  if (saved.empty()) return;
  const LearnedFile file = LearnedFile::parse(saved);
  if (!capacity) capacity_ = file.capacity;
  load(file);
  if (entries_.size() > capacity_) prune();
}

WordId LearnedCounts::find(std::string_view token) const {
  const WordId id = model_->vocabulary().find(token);
  if (id != kUnknown || token.size() > kLongestLearnedWord) return id;
  const auto found = new_ids_.find(std::string(token));
  return found == new_ids_.end() ? kUnknown : found->second;
}

// Its id, which is a new one if it had none and can have one.
WordId LearnedCounts::take_word(std::string_view token) {
  const WordId known = find(token), id = WordId(vocabulary_size());
  if (known != kUnknown || token == "<unk>" || token.size() > kLongestLearnedWord ||
      !model_->tokenizer().whole_words())
    return known;
  new_ids_.emplace(new_words_.emplace_back(token), id);
  index_.insert(token, id);
  return id;
}

std::string_view LearnedCounts::written_form(WordId word) const {
  const auto found = forms_.find(word);
  return found == forms_.end() ? std::string_view() : found->second.text;
}

const LearnedCounts::Context* LearnedCounts::context(LatestWords words) const {
  const auto found = context_places_.find(key(words.earlier, words.last));
  return found == context_places_.end() ? nullptr : &contexts_[found->second];
}

uint32_t LearnedCounts::weight(const Context& context, WordId word) const {
  const auto found = entry_places_.find(key(uint32_t(&context - contexts_.data()), word));
  return found == entry_places_.end() ? 0 : entries_[found->second].weight;
}

bool LearnedCounts::has(LatestWords words, WordId word) const {
  const Context* found = context(words);
  return found && weight(*found, word);
}

LearnedCounts::Context& LearnedCounts::add(LatestWords words, WordId word, uint32_t weight) {
  const auto [place, is_new_context] =
      context_places_.try_emplace(key(words.earlier, words.last), uint32_t(contexts_.size()));
  if (is_new_context) contexts_.push_back({words});
  Context& context = contexts_[place->second];
  const auto [at, is_new] =
      entry_places_.try_emplace(key(place->second, word), uint32_t(entries_.size()));
  if (is_new)
    entries_.push_back({place->second, word, 0, std::exchange(context.newest, at->second)});
  if (is_new && words.last == kNoWord)
    root_entries_[words.earlier == kUnknown].push_back(at->second);
  uint32_t& own = entries_[at->second].weight;
  const uint32_t before = std::exchange(own, saturated_sum(own, weight));
  context.total += own - before;
  return context;
}

// One occurrence of a word, to which the model gave this probability.
void LearnedCounts::count(LatestWords latest, WordId word, double probability) {
  if (probability < kRareProbability && has(root_of(word), word)) {
    recent_.erase(std::remove(recent_.begin(), recent_.end(), word), recent_.end());
    recent_.insert(recent_.begin(), word);
    if (recent_.size() > kRecentWords) recent_.pop_back();
  }
  const LatestWords contexts[] = {root_of(word), {kNoWord, latest.last}, latest};
  // The longest first, since pruning keeps the newer of two equals.
  for (size_t length = 1 + (latest.last != kNoWord) + (latest.earlier != kNoWord); length--;) {
    double weight = kWhole * kHalfSurprise[length] / (kHalfSurprise[length] + probability);
    if (!has(contexts[length], word)) weight *= kFirstOccurrence[length];
    Context& context = add(contexts[length], word, weight >= 1 ? uint32_t(weight) : 1);
    context.count = saturated_sum(context.count, 1);
  }
}

// A capital that opens a sentence says little, so it counts only for a word not met before.
void LearnedCounts::vote(WordId word, std::string_view form, bool opens_sentence) {
  if (form.size() > kLongestLearnedWord) return;
  if (opens_sentence) {
    if (word >= known_words_) forms_.try_emplace(word, Form{std::string(form)});
    return;
  }
  Form& usual = forms_[word];
  if (!usual.votes) usual.text = form;
  usual.votes = usual.text == form ? std::min(usual.votes, kMostVotes - 1) + 1 : usual.votes - 1;
}

void LearnedCounts::learn(std::string_view text, std::string_view written) {
  std::vector<std::string_view> tokens = all_words(text), forms = all_words(written);
  if (size_t(std::count(tokens.begin(), tokens.end(), "</s>")) == tokens.size()) return;
  if (forms.size() != tokens.size()) forms.clear();
  if (tokens.back() != "</s>") tokens.push_back("</s>");
  std::vector<WordId> known;
  for (std::string_view token : tokens) known.push_back(model_->vocabulary().find(token));
  const Network& network = model_->network();
  Buffer<uint8_t> state(network.start_state(), network.start_state() + network.state_bytes());
  std::vector<float> scores(tokens.size());
  network.run(state.data(), known.data(), known.size(), false, scores.data());

  LatestWords latest = kSentenceStart;
  for (size_t i = 0; i < tokens.size(); ++i) {
    const WordId word = known[i] == kUnknown ? take_word(tokens[i]) : known[i];
    if (word != kUnknown) count(latest, word, word < known_words_ ? std::pow(10.0, scores[i]) : 0);
    if (word > kEnd && i < forms.size()) vote(word, forms[i], latest.last == kEnd);
    latest = latest.then(word);
    if (entries_.size() > capacity_) {
      prune();
      latest = {kNoWord, kNoWord};  // the new words have other ids now
    }
  }
}

bool LearnedCounts::forget(std::string_view tokens) {
  const LetterCase letters(model_->tokenizer().settings().dotless_i);
  std::unordered_set<std::string> unwanted;
  std::string folded;
  for (std::string_view token : all_words(tokens)) {
    letters.fold(token, folded.erase());
    unwanted.insert(folded);
  }
  std::vector<std::string_view> spellings = model_->vocabulary().spellings();
  spellings.insert(spellings.end(), new_words_.begin(), new_words_.end());
  std::vector<bool> goes(spellings.size());
  for (WordId word = kEnd + 1; word < spellings.size(); ++word) {
    letters.fold(spellings[word], folded.erase());
    goes[word] = unwanted.count(folded);
  }
  bool any = false;
  for (Entry& entry : entries_) {
    const LatestWords context = contexts_[entry.context].words;
    for (WordId word : {context.earlier, context.last, entry.word})
      if (word != kNoWord && goes[word]) entry.weight = 0, any = true;
  }
  if (any) rebuild();
  return any;
}

// Keeps the heaviest three quarters of the capacity, and lightens them, so that old habits fade.
void LearnedCounts::prune() {
  std::vector<uint64_t> ranks(entries_.size());
  for (uint32_t at = 0; at < ranks.size(); ++at) ranks[at] = key(entries_[at].weight, at);
  const auto kept = ranks.end() - capacity_ * 3 / 4;
  std::nth_element(ranks.begin(), kept, ranks.end());
  for (uint32_t at = 0; at < ranks.size(); ++at)
    entries_[at].weight = key(entries_[at].weight, at) < *kept ? 0 : aged(entries_[at].weight);
  for (Context& context : contexts_) context.count = aged(context.count);
  rebuild();
}

void LearnedCounts::rebuild() { *this = LearnedCounts(*model_, serialize(), 0); }

std::string LearnedCounts::serialize() const {
  LearnedFile file = {uint32_t(capacity_), {}, {}, {}};
  const std::vector<std::string_view> known = model_->vocabulary().spellings();
  std::vector<uint32_t> indexes(vocabulary_size(), kNoWord);
  const auto index_of = [&](WordId word) {
    if (word == kNoWord) return kNoWord;
    if (indexes[word] == kNoWord) {
      indexes[word] = uint32_t(file.words.size());
      const std::string_view spelling = word < known_words_ ? known[word] : new_word(word);
      const auto form = forms_.find(word);
      file.words.push_back({spelling, spelling, 0});
      if (form != forms_.end())
        file.words.back() = {spelling, form->second.text, form->second.votes};
    }
    return indexes[word];
  };
  const auto add_row = [&](LatestWords context, WordId word, uint32_t weight) {
    const bool is_root = context.last == kNoWord;
    file.rows.push_back({is_root ? kNoWord : index_of(context.earlier), index_of(context.last),
                         index_of(word), weight});
  };
  std::vector<bool> in_use(contexts_.size());
  for (const Entry& entry : entries_) {
    if (!entry.weight) continue;
    add_row(contexts_[entry.context].words, entry.word, entry.weight);
    in_use[entry.context] = true;
  }
  for (size_t at = 0; at < contexts_.size(); ++at)
    if (in_use[at] && contexts_[at].words.last != kNoWord)
      add_row(contexts_[at].words, kNoWord, contexts_[at].count);
  for (WordId word : recent_)
    if (indexes[word] != kNoWord) file.recent.push_back(indexes[word]);
  return file.serialize();
}

// A word that this model lacks needs a row with no context. Whatever names any other is left out.
void LearnedCounts::load(const LearnedFile& file) {
  for (const LearnedFile::Row& row : file.rows)
    if (row.last == kNoWord && row.word != kNoWord && row.weight)
      take_word(file.words[row.word].spelling);
  constexpr WordId kLost = kNoWord - 1;
  std::vector<WordId> ids;
  for (const auto& [spelling, form, votes] : file.words) {
    const WordId id = find(spelling);
    ids.push_back(id == kStart || (id == kUnknown && spelling != "<unk>") ? kLost : id);
    if (ids.back() != kLost && (votes || form != spelling)) forms_[id] = {std::string(form), votes};
  }
  const auto id_of = [&](uint32_t index) { return index == kNoWord ? kNoWord : ids[index]; };
  for (const LearnedFile::Row& row : file.rows) {
    const WordId word = id_of(row.word);
    const LatestWords words = {id_of(row.earlier), id_of(row.last)};
    if (word == kLost || words.earlier == kLost || words.last == kLost || word == kUnknown)
      continue;
    if (word != kNoWord && row.weight)
      add(words.last == kNoWord ? root_of(word) : words, word, row.weight);
    else if (const Context* found = word == kNoWord ? context(words) : nullptr)
      contexts_[found - contexts_.data()].count = row.weight;
  }
  for (uint32_t index : file.recent)
    if (ids[index] != kLost && recent_.size() < kRecentWords) recent_.push_back(ids[index]);
}

}  // namespace fofe
