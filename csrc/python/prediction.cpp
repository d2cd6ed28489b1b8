// `Completer`, and `Learner`, whose contract is in fofe/scoring/learning/scorer.py. Both keep the
// GIL, so no other thread sees a learner while it changes.
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "../prediction/completer.h"
#include "engine.h"

namespace fofe::python {
namespace {

constexpr size_t kTokensBetweenSignals = 4096;

std::string_view view_of(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }
nb::bytes bytes_of(std::string_view text) { return nb::bytes(text.data(), text.size()); }

// It holds the engine, and so does each copy of it.
void make_learner(AdaptedScorer* self, const Engine& engine, const nb::bytes& saved,
                  size_t capacity) {
  const auto holder = std::make_shared<nb::object>(nb::find(&engine));
  new (self) AdaptedScorer({holder, &engine.scorer}, view_of(saved), capacity);
}

auto learned_ids(const AdaptedScorer& self, std::string_view tokens) {
  std::vector<WordId> ids;
  Words words(tokens);
  for (std::string_view token; !(token = words.next()).empty();)
    if (const WordId id = self.counts().find(token); id != kStart) ids.push_back(id);
  return to_numpy(std::move(ids));
}

nb::bytes new_spellings(const AdaptedScorer& self) {
  std::string text;
  for (size_t word = self.base().vocabulary_size(); word < self.vocabulary_size(); ++word)
    text.append(self.counts().new_word(WordId(word))).append("\n");
  return bytes_of(text);
}

nb::tuple run_learner(const AdaptedScorer& self, const nb::bytes& saved, Array<WordId> ids) {
  Buffer<uint8_t> kept = self.loaded_state(view_of(saved));
  uint8_t* state = kept.data();
  std::vector<float> scores(ids.size());
  for (size_t i = 0; i < scores.size(); ++i) {
    if ((i + 1) % kTokensBetweenSignals == 0 && PyErr_CheckSignals()) throw nb::python_error();
    const WordId id = ids(i);
    require(id < self.vocabulary_size(), "a word id is out of range");
    self.score(&state, &id, 1, &scores[i]);
    self.advance(&state, &id, 1, &state);
  }
  const nb::bytes after = scores.empty() ? saved : nb::bytes(state, kept.size());
  return nb::make_tuple(to_numpy(std::move(scores)), after);
}

auto learned_distribution(const AdaptedScorer& self, const nb::bytes& saved) {
  std::vector<float> scores(self.vocabulary_size());
  self.distribution(self.loaded_state(view_of(saved)).data(), scores.data());
  return to_numpy(std::move(scores));
}

struct BoundCompleter {
  explicit BoundCompleter(const Engine& engine) : model(engine.scorer), completer(model) {}

  const ModelScorer& model;
  const Completer completer;
};

nb::list suggest(const BoundCompleter& self, const AdaptedScorer* learner, const nb::bytes& saved,
                 std::string_view typed, std::string_view prefix, size_t k, bool typos,
                 bool capitals, std::vector<std::string> exclude) {
  const Scorer& scorer = learner ? static_cast<const Scorer&>(*learner) : self.model;
  const Buffer<uint8_t> state = scorer.loaded_state(view_of(saved));
  const Query query = {typed, prefix, k, typos, capitals, std::move(exclude)};
  nb::list found;
  for (const auto& [word, score] : self.completer.suggest(state.data(), query, learner)) {
    PyObject* text = PyUnicode_DecodeUTF8(word.data(), Py_ssize_t(word.size()), "replace");
    if (!text) throw nb::python_error();
    found.append(nb::make_tuple(nb::steal(text), score));
  }
  return found;
}

}  // namespace

void bind_prediction(nb::module_& module) {
  using nb::arg;
  using Learner = AdaptedScorer;
  nb::class_<Learner, Scorer>(module, "Learner")
      .def("__init__", make_learner)
      .def("copy", [](const Learner& self) { return self; })
      .def("serialize", [](const Learner& self) { return bytes_of(self.counts().serialize()); })
      .def("learn", [](Learner& self, std::string_view tokens,
                       std::string_view written) { self.counts().learn(tokens, written); })
      .def("forget",
           [](Learner& self, std::string_view tokens) { return self.counts().forget(tokens); })
      .def("new_spellings", new_spellings)
      .def("written_form", [](const Learner& self,
                              WordId word) { return bytes_of(self.counts().written_form(word)); })
      .def("look_up", learned_ids)
      .def("run", run_learner)
      .def("distribution", learned_distribution);
  nb::class_<BoundCompleter>(module, "Completer")
      .def(nb::init<const Engine&>(), nb::keep_alive<1, 2>())
      .def("suggest", suggest, arg().none(), arg(), arg(), arg(), arg(), arg(), arg(), arg());
}

}  // namespace fofe::python
