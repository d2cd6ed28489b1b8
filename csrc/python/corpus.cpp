// The word counter's binding. fofe/corpus/native_counting.py drives it.
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "../corpus/word_counter.h"
#include "engine.h"

namespace fofe::python {
namespace {

using corpus::WordCounter;

// One thread at a time may call it.
struct TextCounter {
  TextCounter(const std::vector<std::string>& required, size_t capacity, size_t tokens_at_once,
              size_t run, int kind, bool lowercase, bool drop_punctuation, bool dotless_i,
              int rules, nb::bytes subword_model)
      : subwords(subword_model.c_str(), subword_model.size()),
        tokenizer({Tokenizer::Kind(kind), lowercase, drop_punctuation, dotless_i, rules, subwords}),
        counter(required, {capacity, tokens_at_once, run}) {}

  const std::string subwords;
  const Tokenizer tokenizer;
  WordCounter counter;
};

// As fofe.reading.lines.is_blank has it: byte-order marks, and then only whitespace.
bool is_blank_line(PyObject* line) {
  Py_ssize_t at = 0;
  const Py_ssize_t length = PyUnicode_GET_LENGTH(line);
  while (at < length && PyUnicode_READ_CHAR(line, at) == 0xfeff) ++at;
  while (at < length && Py_UNICODE_ISSPACE(PyUnicode_READ_CHAR(line, at))) ++at;
  return at == length;
}

// `spaced` gives the tokens of a line that the native tokeniser declines.
auto count_lines(TextCounter& self, nb::tuple lines, nb::callable spaced, size_t threads) {
  using Line = WordCounter::Line;
  std::vector<Line> views(lines.size());
  for (size_t at = 0; at < views.size(); ++at) {
    const nb::handle line = lines[at];
    require(PyUnicode_Check(line.ptr()), "a line is not a string");
    views[at].kind = !utf8_of(line, views[at].text) ? Line::kNotUtf8
                     : is_blank_line(line.ptr())    ? Line::kBlank
                                                    : Line::kText;
  }
  const auto fallback = [&](size_t at) {
    const nb::gil_scoped_acquire acquire;
    return nb::cast<std::string>(spaced(lines[at]));
  };
  WordCounter::Serials serials;
  {
    const nb::gil_scoped_release release;
    threads = self.tokenizer.can_split() ? std::max<size_t>(threads, 1) : 1;
    serials = self.counter.add_lines(views, self.tokenizer, fallback, threads);
  }
  return to_numpy(std::move(serials));
}

// The words, their serial numbers and their counts.
nb::tuple finish_counting(TextCounter& self) {
  self.counter.forget_rare_words();
  nb::list words;
  std::vector<int64_t> serials, counts;
  for (const WordCounter::Word& word : self.counter.words()) {
    words.append(self.counter.table().word(serials.size()));
    serials.push_back(word.serial);
    counts.push_back(word.count);
  }
  return nb::make_tuple(words, to_numpy(std::move(serials)), to_numpy(std::move(counts)));
}

}  // namespace

void bind_corpus(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<TextCounter>(module, "WordCounter")
      .def(nb::init<const std::vector<std::string>&, size_t, size_t, size_t, int, bool, bool, bool,
                    int, nb::bytes>(),
           "required"_a, "capacity"_a, "tokens_at_once"_a, "run"_a, "kind"_a, "lowercase"_a,
           "drop_punctuation"_a, "dotless_i"_a, "rules"_a, "subwords"_a)
      .def("add_lines", count_lines, "lines"_a, "spaced"_a, "threads"_a)
      .def(
          "add_tokens",
          [](TextCounter& self, std::string_view tokens, bool ends_run) {
            return to_numpy(self.counter.add_tokens(tokens, ends_run));
          },
          "tokens"_a, "ends_run"_a)
      .def("finish", finish_counting);
}

}  // namespace fofe::python
