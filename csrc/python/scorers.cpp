// The implementations of `Scorer` that Python can hand to the CTC search.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "../scoring/mixture.h"
#include "engine.h"

namespace fofe::python {
namespace {

// Any scorer that is written in Python, provided that its states are all of one size. Each call
// takes the GIL.
class PythonScorer final : public Scorer {
 public:
  explicit PythonScorer(nb::object scorer)
      : scorer_(std::move(scorer)),
        size_(nb::len(nb::object(scorer_.attr("tokenizer").attr("vocabulary")))) {
    const auto start = nb::cast<nb::bytes>(scorer_.attr("start_state"));
    size_of_state_ = start.size();
    start_.resize(state_bytes());
    store({start.c_str(), start.size()}, start_.data());
  }

  size_t vocabulary_size() const override { return size_; }

  void word_tokens(std::string_view word, bool at_sentence_start, Tokens& tokens) const override {
    nb::gil_scoped_acquire held;
    const nb::object tokenizer = scorer_.attr("tokenizer");
    const nb::object ids = tokenizer.attr("word_ids")(word, at_sentence_start).attr("tolist")();
    bool charged = false;
    for (WordId id : nb::cast<std::vector<WordId>>(ids)) {
      require(id < size_, "a word id is out of range");
      tokens.ids.push_back(id);
      if (id != kUnknown) continue;
      const bool first = !std::exchange(charged, true);  // which bears the cost of them all
      tokens.spelling_costs.push_back(first ? nb::cast<double>(tokenizer.attr("unknown_cost")(word))
                                            : 0);
    }
  }

  // Python's bytes, and then one that is 0 for the state with no context, which has none.
  size_t state_bytes() const override { return size_of_state_ + 1; }
  const uint8_t* start_state() const override { return start_.data(); }
  void load_state(std::string_view saved, uint8_t* state) const override { store(saved, state); }
  bool is_own_state(const uint8_t* state) const override { return state[size_of_state_] <= 1; }

  bool at_sentence_start(const uint8_t* state) const override {
    nb::gil_scoped_acquire held;
    return nb::cast<bool>(scorer_.attr("at_sentence_start")(saved(state)));
  }

  void score(const uint8_t* const* states, const WordId* ids, size_t count,
             float* log10_probs) const override {
    nb::gil_scoped_acquire held;
    copy_scores(call("score", states, ids, count), count, log10_probs);
  }

  void advance(const uint8_t* const* parents, const WordId* ids, size_t count,
               uint8_t* const* children) const override {
    nb::gil_scoped_acquire held;
    const nb::object made = call("advance", parents, ids, count);
    for (size_t i = 0; i < count; ++i) {
      const auto child = nb::cast<nb::bytes>(made[i]);
      store({child.c_str(), child.size()}, children[i]);
    }
  }

  void distribution(const uint8_t* state, float* log10_probs) const override {
    nb::gil_scoped_acquire held;
    copy_scores(scorer_.attr("distribution")(saved(state)).attr("tolist")(), size_, log10_probs);
  }

 private:
  nb::bytes saved(const uint8_t* state) const {
    return nb::bytes(state, state[size_of_state_] ? size_of_state_ : 0);
  }

  void store(std::string_view bytes, uint8_t* state) const {
    require(bytes.empty() || bytes.size() == size_of_state_, kForeignState);
    std::copy(bytes.begin(), bytes.end(), state);
    state[size_of_state_] = !bytes.empty();
  }

  nb::object call(const char* method, const uint8_t* const* states, const WordId* ids,
                  size_t count) const {
    nb::list each_state, each_id;
    for (size_t i = 0; i < count; ++i) each_state.append(saved(states[i])), each_id.append(ids[i]);
    return scorer_.attr(method)(each_state, each_id);
  }

  static void copy_scores(nb::handle scores, size_t count, float* to) {
    for (size_t i = 0; i < count; ++i) to[i] = nb::cast<float>(scores[i]);
  }

  nb::object scorer_;
  size_t size_, size_of_state_;
  Buffer<uint8_t> start_;
};

// `word_splitter` is a Python `Tokenizer` whose tokens are whole words, or None.
void make_mixture(Mixture* self, const Scorer& first, const Scorer& second, double weight,
                  Array<WordId, 2> ids, Array<float, 2> log10_shares, nb::handle word_splitter) {
  require(ids.shape(1) == 2 && log10_shares.shape(1) == 2 && ids.shape(0) == log10_shares.shape(0),
          "expected two ids and two shares for each token");
  std::vector<Mixture::Token> tokens(ids.shape(0));
  for (size_t i = 0; i < tokens.size(); ++i)
    tokens[i] = {{ids(i, 0), ids(i, 1)}, {log10_shares(i, 0), log10_shares(i, 1)}};
  std::optional<Tokenizer::Settings> settings;
  if (!word_splitter.is_none()) {
    const auto flag = [&](const char* name) { return nb::cast<bool>(word_splitter.attr(name)); };
    const bool finds_words = word_splitter.attr("kind").equal(nb::str("words"));
    settings.emplace();
    settings->kind = finds_words ? Tokenizer::Kind::kWords : Tokenizer::Kind::kWhitespace;
    settings->lowercase = flag("lowercase"), settings->dotless_i = flag("dotless_i");
    settings->drop_punctuation = flag("drop_punctuation");
    settings->rules = nb::cast<int>(word_splitter.attr("rules"));
  }
  new (self) Mixture(first, second, weight, std::move(tokens), settings);
}

// These two let each implementation be held against its reference implementation.

std::vector<WordId> word_ids(const Scorer& scorer, std::string_view word, bool at_sentence_start) {
  Tokens tokens;
  scorer.word_tokens(word, at_sentence_start, tokens);
  return tokens.ids;
}

nb::tuple walk(const Scorer& scorer, const nb::bytes& saved, const std::vector<WordId>& ids,
               bool with_distribution) {
  Buffer<uint8_t> kept = scorer.loaded_state({saved.c_str(), saved.size()});
  uint8_t* state = kept.data();
  std::vector<float> scores(ids.size()), next(with_distribution ? scorer.vocabulary_size() : 0);
  for (size_t i = 0; i < ids.size(); ++i) {
    require(ids[i] < scorer.vocabulary_size(), "a word id is out of range");
    require(scorer.is_own_state(state), kForeignState);
    scorer.score(&state, &ids[i], 1, &scores[i]);
    scorer.advance(&state, &ids[i], 1, &state);
  }
  if (with_distribution) scorer.distribution(state, next.data());
  return nb::make_tuple(scores, scorer.at_sentence_start(state), next);
}

}  // namespace

void bind_scorers(nb::module_& module) {
  using nb::arg;
  nb::class_<Scorer>(module, "Scorer").def("word_ids", word_ids).def("walk", walk);
  nb::class_<PythonScorer, Scorer>(module, "PythonScorer").def(nb::init<nb::object>());
  nb::class_<Mixture, Scorer>(module, "Mixture")
      .def("__init__", make_mixture, arg(), arg(), arg(), arg(), arg(), arg().none(),
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
}

}  // namespace fofe::python
