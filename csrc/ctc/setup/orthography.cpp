#include "orthography.h"

#include <functional>
#include <numeric>

namespace fofe::ctc {
namespace {

using Case = Alphabet::Case;

// Of their unigram scores, which overstate what a word's pieces cost in context.
constexpr double kPieceShare = 0.5;
constexpr double kTurkicShare = 0.1;  // of ı and İ among all forms of i

Buffer<uint8_t> no_context(const Network& network) {
  Buffer<uint8_t> state(network.state_bytes());
  network.write_empty_state(state.data());
  return state;
}

std::vector<float> unigram_of(const Network& network) {
  std::vector<float> log10_probs(network.words());
  network.distribution(no_context(network).data(), log10_probs.data());
  return log10_probs;
}

// Under the tokeniser's first rules, the file does not say, so the vocabulary must.
bool is_turkic(const Model& model) {
  const Json& tokenizer = model.container().header()["tokenizer"];
  if (tokenizer["dotless_i"].boolean()) return true;
  if (tokenizer["rules"].count(1, Tokenizer::kLatestRules) > 1) return false;
  size_t turkic = 0, others = 0;
  for (char32_t code : decoded(model.vocabulary().text()))
    turkic += code == U'ı' || code == U'İ', others += code == 'i' || code == 'I';
  return turkic > kTurkicShare * (turkic + others);
}

// Empty unless the word stands for one of the model's markers.
Text marker(const Text& word) {
  const Text small = lower(word, false);
  if (small == U"[unk]" || small == U"⁇") return U"<unk>";
  return small == U"<s>" || small == U"</s>" || small == U"<unk>" ? small : U"";
}

std::vector<Text> without_markers(std::vector<Text> texts) {
  for (Text& text : texts)
    if (!marker(text).empty()) text.clear();
  return texts;
}

// 3.5 without its point is another number.
bool has_mark_in_number(const Text& word) {
  using namespace unicode;
  for (size_t at = 1; at + 1 < word.size(); ++at)
    if (flags(word[at - 1]) & flags(word[at + 1]) & kFirstDigit && !(flags(word[at]) & kSingle) &&
        word[at] != '_')
      return true;
  return false;
}

}  // namespace

Orthography::Orthography(const ModelScorer& scorer, const std::vector<Text>& texts,
                         const Labels* labels)
    : scorer_(scorer),
      model_(scorer.model()),
      whole_words_(model_.tokenizer().whole_words()),
      turkic_(is_turkic(model_)),
      vocabulary_(model_.vocabulary().spellings()),
      unigram_(unigram_of(model_.network())),
      ranked_(ranked()),
      ours_(ranked_.texts),
      theirs_(without_markers(texts), labels && labels->has_bytes()),
      quotes_(theirs_.has_marks() || !ours_.has_apostrophe()) {
  for (size_t rank = 0; rank < ranked_.ids.size(); ++rank)
    folded_.emplace(fold(ranked_.texts[rank], turkic_), ranked_.ids[rank]);
  respell(labels);
}

Orthography::Ranked Orthography::ranked() const {
  std::vector<WordId> order(vocabulary_.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](WordId a, WordId b) { return unigram_[a] > unigram_[b]; });
  Ranked real;
  for (WordId id : order) {
    Text text = decoded(vocabulary_[id]);
    if (!whole_words_) text.erase(0, text.find_first_not_of(kSpaceSign));
    const bool is_byte = !whole_words_ && is_byte_piece(text);
    if (id > kEnd && !text.empty() && !is_byte) real.ids.push_back(id), real.texts.push_back(text);
  }
  return real;
}

// From the model's spelling to the recogniser's

// Ways in which the recogniser may write a word, the closest first. All words have as many.
std::vector<Text> Orthography::forms(const Text& word, bool roughly) const {
  std::vector<Text> cased = {theirs_.in_case(word, turkic_)};
  if (theirs_.letter_case() == Case::kMixed) {
    const Text small = lower(word, turkic_);
    cased.insert(cased.end(), {small, capitalized(small, turkic_)});
  }
  if (theirs_.letter_case() != Case::kLower) cased.push_back(upper(word, turkic_));
  for (Text& form : cased)
    form = roughly && has_mark_in_number(word) ? U"" : theirs_.write(composed(form), roughly);
  return cased;
}

// A spelling goes to the word that is closest to it, and of those to the likeliest.
void Orthography::respell(const Labels* labels) {
  const size_t count = ranked_.ids.size();
  std::vector<bool> spelled(count);
  for (bool roughly : {false, true}) {
    std::vector<std::pair<size_t, std::vector<Text>>> left;
    for (size_t rank = 0; rank < count; ++rank)
      if (!spelled[rank]) left.emplace_back(rank, forms(ranked_.texts[rank], roughly));
    for (size_t way = 0; !left.empty() && way < left[0].second.size(); ++way)
      for (const auto& [rank, all] : left) {
        const Text& form = all[way];
        if (form.empty() || !(theirs_.covers(form) || (labels && labels->has_bytes()))) continue;
        if (whole_words_ && labels && labels->spellings(form, 1).empty()) continue;
        spelled[rank] = true;
        if (whole_words_ && ids_.emplace(form, ranked_.ids[rank]).second)
          words_.emplace_back(form, ranked_.ids[rank]);
      }
  }
  double tokens[2] = {}, text[2] = {};  // of the others, and of those spelled
  for (size_t rank = 0; rank < count; ++rank) {
    if (ranked_.texts[rank].size() == 1 && is_punctuation(ranked_.texts[rank][0])) continue;
    ++tokens[spelled[rank]];
    text[spelled[rank]] += std::pow(10, unigram(ranked_.ids[rank]));
  }
  if (tokens[1])
    share_ = std::max(tokens[1] / (tokens[0] + tokens[1]), text[1] / (text[0] + text[1]));
}

// From the recogniser's spelling to the model's

Entry Orthography::entry(const Symbols& symbols, const Text& word) const {
  Entry made = {symbols, {}, 0, 0, 0, 0};
  if (const auto found = ids_.find(word); found != ids_.end()) {
    made.tokens = {found->second};
  } else {
    Text read;
    for (const Text& part : words_of(word)) {
      if (!marker(part).empty())
        read += marker(part) + U' ';
      else
        whole_words_ ? append_words(part, read) : append_pieces(part, read);
    }
    Tokens tokens;
    if (!read.empty()) scorer_.word_tokens(encoded(read), false, tokens);
    made.tokens = std::move(tokens.ids);
    for (double cost : tokens.spelling_costs) made.spelling_cost += cost;
    if (!whole_words_) made.model_text = encoded(read);
  }
  for (WordId token : made.tokens) made.unigram += unigram(token);
  if (made.tokens.size() > 1 && !whole_words_) made.unigram *= kPieceShare;
  made.unigram -= made.spelling_cost;
  return made;
}

Text Orthography::in_our_letters(const Text& word) const {
  Text text = composed(word);
  if (ours_.letter_case() != Case::kMixed)
    text = ours_.in_case(text, turkic_);
  else if (theirs_.letter_case() == Case::kUpper)
    text = lower(text, turkic_);
  return ours_.write(text);
}

bool Orthography::has_seen(const Text& text) const {
  Text own = in_our_letters(text);
  own.erase(std::remove_if(own.begin(), own.end(), std::not_fn(is_letter)), own.end());
  return ours_.covers(own);
}

Text Orthography::letters(const Text& text) const {
  Text out;
  for (char32_t code : in_our_letters(text)) {
    const bool unseen = !whole_words_ && is_punctuation(code) && !ours_.has(code);
    if (!unseen || !is_apostrophe(code)) out += unseen ? U' ' : code;
  }
  return out;
}

// Appends nothing unless the model has a word for every part.
bool Orthography::append_known(const std::vector<Text>& parts, Text& out) const {
  Text known;
  for (const Text& part : parts) {
    auto found = ids_.find(part);
    if (!spells(part) && (found = folded_.find(fold(part, turkic_))) == folded_.end()) return false;
    known += decoded(vocabulary_[found->second]) + U' ';
  }
  out += known;
  return !parts.empty();
}

void Orthography::append_words(const Text& word, Text& out) const {
  if (append_known({word}, out)) return;
  std::string tokens;
  if (!model_.tokenizer().split(encoded(word), tokens)) tokens = "<unk>";
  for (const Text& token : words_of(decoded(tokens))) append_word(token, out);
}

// The first reading that the model knows: whole, without outer marks, or in parts.
void Orthography::append_word(const Text& word, Text& out) const {
  if (append_known({word}, out)) return;
  if (marker(word) == word) return void(out += word + U' ');
  const auto mark = [&](char32_t code) { return is_mark(code); };
  const size_t first = std::find_if_not(word.begin(), word.end(), mark) - word.begin();
  const size_t end = word.rend() - std::find_if_not(word.rbegin(), word.rend(), mark);
  if (first == word.size()) {
    for (char32_t code : word) append_known({Text(1, code)}, out);
  } else if (first || end < word.size()) {
    const size_t cut = first ? first : end;
    append_word(word.substr(0, cut), out), append_word(word.substr(cut), out);
  } else {
    for (const std::vector<Text>& parts : readings(word))
      if (append_known(parts, out)) return;
    out += in_our_letters(word) + U' ';
  }
}

// Other ways to write a word, in which a model's text may have had it.
std::vector<std::vector<Text>> Orthography::readings(const Text& word) const {
  std::vector<std::vector<Text>> found;
  for (size_t at = 1; at < word.size(); ++at)  // do n't, l' homme
    if (is_apostrophe(word[at - 1]) || is_apostrophe(word[at]) ||
        (at + 3 == word.size() && fold(word.substr(at), false) == U"n't"))
      found.push_back({word.substr(0, at), word.substr(at)});
  if (has_mark_in_number(word)) return found;
  found.push_back({ours_.write(in_our_letters(word), true)});
  // An apostrophe is a letter to a model that has it.
  Text apart, joined;
  for (char32_t code : word) {
    const bool parts = is_punctuation(code) && !(is_apostrophe(code) && ours_.has_apostrophe());
    apart += parts ? U' ' : code;
    if (!parts) joined += code;
  }
  if (joined != word) found.insert(found.end(), {words_of(apart), {joined}});
  return found;
}

// For a subword or character model, which can read any word in its own letters.
void Orthography::append_pieces(const Text& word, Text& out) const {
  const bool chooses = ours_.letter_case() == Case::kMixed && theirs_.letter_case() != Case::kMixed;
  for (const Text& part : words_of(letters(word))) {
    const Text other = chooses ? capitalized(part, turkic_) : part;
    out += (other != part && likelihood(other) > likelihood(part) ? other : part) + U' ';
  }
}

// Fewer unknown tokens come first, and then the score.
std::pair<ptrdiff_t, float> Orthography::likelihood(const Text& word) const {
  const Network& network = model_.network();
  Tokens tokens;
  scorer_.word_tokens(encoded(word), false, tokens);
  const std::vector<WordId>& ids = tokens.ids;
  std::vector<float> scores(ids.size());
  network.run(no_context(network).data(), ids.data(), ids.size(), false, scores.data());
  return {-std::count(ids.begin(), ids.end(), kUnknown),
          std::accumulate(scores.begin(), scores.end(), 0.0f)};
}

}  // namespace fofe::ctc
