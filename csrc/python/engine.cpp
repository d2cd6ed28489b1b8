// `Engine`, whose contract is in fofe/engine/contract.py.
#include "engine.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <cmath>
#include <unordered_map>

#include "../learning/counts.h"
#include "../scoring/batch.h"
#include "interrupts.h"

namespace fofe::python {
namespace {

// Lets the model ask Python for a word's tokens. A search meets each word many times, so a thread
// remembers the answers, and seldom waits for the GIL.
ModelOptions asking_python(const Engine* engine, ModelOptions options) {
  constexpr size_t kMostRemembered = 1 << 16;
  static std::atomic<size_t> engines{0};
  options.split_word = [engine, name = std::to_string(++engines)](
                           std::string_view word, bool at_sentence_start, std::string& tokens) {
    thread_local std::unordered_map<std::string, std::string> remembered;
    std::string key = (name + (at_sentence_start ? '^' : ' ')).append(word);
    if (const auto found = remembered.find(key); found != remembered.end()) {
      tokens = found->second;
      return true;
    }
    nb::gil_scoped_acquire held;
    if (!engine->spaced_word.is_valid()) return false;
    tokens = nb::cast<std::string>(engine->spaced_word(word, at_sentence_start));
    if (remembered.size() >= kMostRemembered) remembered.clear();
    remembered.emplace(std::move(key), tokens);
    return true;
  };
  return options;
}

}  // namespace

Engine::Engine(std::unique_ptr<File> file, ModelOptions options)
    : scorer(std::move(file), asking_python(this, std::move(options))) {}

Context Engine::adopt(const void* bytes, size_t size) const {
  const Context made(scorer.state_bytes());
  scorer.load_state({static_cast<const char*>(bytes), size}, made.data());
  return made;
}

namespace {

constexpr size_t kTokensBetweenChecks = 4800;

nb::bytes to_bytes(std::string_view bytes) { return nb::bytes(bytes.data(), bytes.size()); }

// `source` is a file's path, or else its contents.
void open(Engine* self, const nb::bytes& source, bool is_path, std::string_view name,
          bool lowercase, std::optional<size_t> table_bytes, bool share_tables) {
  ModelOptions options{&kernels_named(name), lowercase};
  options.table_bytes = table_bytes.value_or(options.table_bytes);
  options.share_tables = share_tables;
  const std::string_view bytes(source.c_str(), source.size());
  nb::gil_scoped_release released;
  new (self) Engine(is_path ? std::make_unique<File>(std::string(bytes))
                            : std::make_unique<File>(File::Contents{bytes}),
                    options);
}

std::optional<std::string> split(const Engine& self, nb::handle text) {
  std::string_view bytes;
  std::string tokens;
  if (!utf8_of(text, bytes) || !self.model.tokenizer().split(bytes, tokens)) return {};
  return tokens;
}

auto look_up(const Engine& self, std::string_view tokens) {
  std::vector<WordId> ids;
  self.model.look_up(tokens, ids);
  return to_numpy(std::move(ids));
}

nb::tuple run(const Engine& self, const nb::bytes& context, Array<WordId> given) {
  const Network& network = self.model.network();
  const std::vector<WordId> ids(given.data(), given.data() + given.size());
  for (WordId id : ids) require(id < network.words(), "a word id is out of range");
  std::vector<float> log10_probs(ids.size());
  const Context next = self.adopt(context);
  {
    nb::gil_scoped_release released;
    const CancelCheck check_cancelled = signal_check();
    for (size_t at = 0; at < ids.size(); at += kTokensBetweenChecks) {
      if (at) check_cancelled();
      network.run(next.data(), &ids[at], std::min(kTokensBetweenChecks, ids.size() - at), true,
                  &log10_probs[at]);
    }
  }
  return nb::make_tuple(to_numpy(std::move(log10_probs)), ids.empty() ? context : as_bytes(next));
}

nb::object step(const Engine& self, const nb::bytes& context, nb::handle word) {
  std::string_view spelling;
  const WordId id = utf8_of(word, spelling) ? self.model.spelled_id(spelling) : kUnknown;
  if (id == kUnknown) return nb::none();
  float log10_prob;
  const Context next = self.adopt(context);
  self.model.network().run(next.data(), &id, 1, true, &log10_prob);
  return nb::make_tuple(log10_prob, as_bytes(next));
}

auto distribution(const Engine& self, const nb::bytes& context) {
  std::vector<float> log10_probs(self.model.network().words());
  const Context state = self.adopt(context);
  {
    nb::gil_scoped_release released;
    self.model.network().distribution(state.data(), log10_probs.data());
  }
  return to_numpy(std::move(log10_probs));
}

// A tuple, since another thread could take the strings out of a list while the GIL is released.
auto score_records(const Engine& self, const nb::tuple& lines,
                   std::optional<std::vector<size_t>> sizes, bool bos, bool eos, bool ready,
                   bool spelling, size_t threads) {
  std::vector<std::string_view> texts(lines.size());
  for (size_t i = 0; i < texts.size(); ++i) utf8_of(PyTuple_GET_ITEM(lines.ptr(), i), texts[i]);
  const size_t records = sizes ? sizes->size() : texts.size();
  std::vector<size_t> firsts(records + 1);
  for (size_t i = 0; i < records; ++i) {
    const size_t size = sizes ? (*sizes)[i] : 1;
    require(size <= texts.size() - firsts[i], "the records have more lines than there are");
    firsts[i + 1] = firsts[i] + size;
  }
  auto sums = std::make_unique<Totals[]>(records);
  threads = std::min(threads, 1 + texts.size() / 4);
  for_each_interruptibly(records, threads, 16, [&](size_t i, const CancelCheck& check_cancelled) {
    const std::string_view *first = texts.data() + firsts[i], *end = texts.data() + firsts[i + 1];
    Totals sum;
    const bool readable =
        std::all_of(first, end, [](std::string_view text) { return text.data(); });
    if (!readable || !score_record(self.model, first, end - first, {bos, eos, ready, spelling}, sum,
                                   check_cancelled))
      sum.tokens = NAN;
    sums[i] = sum;
  });
  Totals* table = sums.release();
  nb::capsule owner(table, [](void* kept) noexcept { delete[] static_cast<Totals*>(kept); });
  return nb::ndarray<nb::numpy, double>(table, {records, sizeof(Totals) / sizeof(double)}, owner);
}

}  // namespace

void bind_engine(nb::module_& module) {
  using nb::arg;
  nb::class_<Engine>(module, "Engine")
      .def("__init__", open, arg(), arg(), arg(), arg(), arg().none(), arg("share_tables") = true)
      .def("header",
           [](const Engine& self) { return to_bytes(self.model.container().header_text()); })
      .def("subwords",
           [](const Engine& self) { return to_bytes(self.model.container().bytes("subwords")); })
      .def("contents",
           [](const Engine& self) {
             return nb::bytes(self.model.file().data(), self.model.file().size());
           })
      .def("learned", [](const Engine& self) { return to_bytes(learned_in(self.model)); })
      .def("spellings", [](const Engine& self) { return to_bytes(self.model.vocabulary().text()); })
      .def("start_state",
           [](const Engine& self) {
             return nb::bytes(self.model.network().start_state(),
                              self.model.network().state_bytes());
           })
      .def(
          "scorer", [](const Engine& self) -> const Scorer& { return self.scorer; },
          nb::rv_policy::reference_internal)
      .def("at_sentence_start",
           [](const Engine& self, const nb::bytes& state) {
             return self.scorer.at_sentence_start(self.adopt(state).data());
           })
      .def("spelling_cost", [](const Engine& self, std::string_view token,
                               bool whole) { return self.model.spelling().cost(token, whole); })
      .def("split_words_with",
           [](Engine& self, nb::callable spaced_word) { self.spaced_word = spaced_word; })
      .def("split", split, arg().none())
      .def("look_up", look_up)
      .def("run", run)
      .def("step", step, arg(), arg().none())
      .def("distribution", distribution)
      .def("score_records", score_records, arg(), arg().none(), arg(), arg(), arg(), arg(), arg());
}

}  // namespace fofe::python
