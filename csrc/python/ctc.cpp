// The CTC search. fofe/ctc/backends.py states the contract.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "../ctc/search.h"
#include "engine.h"
#include "growing_text.h"
#include "interrupts.h"

namespace fofe::python {
namespace {

using namespace ctc;
using Rows = nb::ndarray<nb::ro, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

Symbols symbols_of(nb::handle text) {
  require(PyUnicode_Check(text.ptr()), "symbols must be a str");
  Symbols symbols(size_t(PyUnicode_GET_LENGTH(text.ptr())), 0);
  for (size_t i = 0; i < symbols.size(); ++i) symbols[i] = PyUnicode_READ_CHAR(text.ptr(), i);
  return symbols;
}

std::vector<Entry> entries_of(const nb::list& rows) {
  std::vector<Entry> entries;
  entries.reserve(rows.size());
  for (nb::handle row : rows)
    entries.push_back({symbols_of(row[0]), nb::cast<std::vector<WordId>>(row[1]),
                       nb::cast<double>(row[2]), nb::cast<double>(row[3]),
                       nb::cast<uint32_t>(row[4]), nb::cast<uint32_t>(row[5]),
                       nb::cast<std::string>(row[6])});
  return entries;
}

// From a named tuple, by its fields' names.
Settings settings_of(nb::handle given) {
  Settings settings;
  for (nb::handle name : given.attr("_fields"))
    settings.set(nb::cast<std::string_view>(name), nb::cast<double>(given.attr(name)));
  return settings;
}

std::optional<std::string_view> state_of(const std::optional<nb::bytes>& context) {
  if (!context) return {};
  return std::string_view(context->c_str(), context->size());
}

Emissions emissions_of(const Rows& rows) {
  const size_t bytes = rows.itemsize();
  require(rows.dtype().code == uint8_t(nb::dlpack::dtype_code::Float) &&
              (bytes == 2 || bytes == 4 || bytes == 8),
          "emissions must be floats");
  return {static_cast<const uint8_t*>(rows.data()), bytes, rows.shape(0), rows.shape(1)};
}

// A dictionary, and hotwords that were checked against it.
struct Plan {
  const Dictionary& dictionary;
  Hotwords hotwords;
};

struct StreamingSearch : Search {
  using Search::Search;

  GrowingText text;
};

std::string bytes_of(nb::handle given) {
  const nb::bytes bytes = nb::cast<nb::bytes>(given);
  return {bytes.c_str(), bytes.size()};
}

void make_dictionary(Dictionary* self, const Scorer* scorer, const nb::list& rows, uint32_t blank,
                     const nb::list& entries, std::vector<std::string> texts) {
  std::vector<Label> labels;
  for (nb::handle row : rows)
    labels.push_back({nb::cast<unsigned>(row[0]), symbols_of(row[1]), bytes_of(row[2]),
                      bytes_of(row[3]), nb::cast<double>(row[4]), symbols_of(row[5])});
  new (self) Dictionary(scorer, std::move(labels), blank, entries_of(entries), std::move(texts));
}

void make_plan(Plan* self, const Dictionary& dictionary, const nb::list& entries,
               std::vector<std::string> texts, const nb::list& states, Hotwords::Moves moves) {
  std::vector<Hotwords::Phrase> phrases;
  for (nb::handle state : states) {
    const auto [best, worst, partial, margin] =
        nb::cast<std::tuple<float, float, float, float>>(state[2]);
    phrases.push_back(
        {nb::cast<uint32_t>(state[0]), nb::cast<double>(state[1]), {best, worst, partial, margin}});
  }
  new (self) Plan{dictionary, Hotwords(dictionary, entries_of(entries), std::move(texts),
                                       std::move(phrases), std::move(moves))};
}

nb::list as_list(const std::vector<TimedWord>& words) {
  nb::list tuples;
  for (const auto& [text, start, end, confidence] : words)
    tuples.append(nb::make_tuple(text, start, end, confidence));
  return tuples;
}

nb::list as_list(const std::vector<Result>& results) {
  nb::list beams;
  for (const auto& [transcript, score, acoustic, log10_prob] : results) {
    const nb::list words = as_list(transcript.timed_words());
    beams.append(nb::make_tuple(transcript.text(), score, acoustic, log10_prob, words));
  }
  return beams;
}

// Longest first, so that the threads finish together.
std::vector<std::string> decode_all(const Plan& plan, const std::vector<Rows>& batch,
                                    nb::handle given, size_t threads,
                                    const std::optional<nb::bytes>& context) {
  const std::optional<std::string_view> state = state_of(context);
  const Settings settings = settings_of(given);
  std::vector<Emissions> all;
  std::vector<size_t> order;
  for (const Rows& rows : batch) order.push_back(all.size()), all.push_back(emissions_of(rows));
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return all[a].frames > all[b].frames; });
  std::vector<std::string> texts(all.size());
  for_each_interruptibly(all.size(), threads, 1,
                         [&](size_t rank, const CancelCheck& check_cancelled) {
                           Search search(plan.dictionary, plan.hotwords, settings, state);
                           search.skip_confidence();
                           try {
                             search.feed(all[order[rank]], check_cancelled);
                           } catch (const std::invalid_argument& error) {
                             if (all.size() == 1) throw;
                             throw std::invalid_argument("in item " + std::to_string(order[rank]) +
                                                         ", " + error.what());
                           }
                           texts[order[rank]] = search.results(1)[0].transcript.text();
                         });
  return texts;
}

}  // namespace

// A search serves one thread at a time, which the Python class sees to.
void bind_ctc(nb::module_& module) {
  using nb::arg;
  nb::class_<Dictionary>(module, "Dictionary")
      .def("__init__", make_dictionary, arg().none(), arg(), arg(), arg(), arg(),
           nb::keep_alive<1, 2>());
  nb::class_<Plan>(module, "Plan")
      .def("__init__", make_plan, nb::keep_alive<1, 2>())
      .def("decode_all", decode_all, arg(), arg(), arg(), arg().none())
      .def(
          "search",
          [](const Plan& plan, nb::handle settings, const std::optional<nb::bytes>& context) {
            return new StreamingSearch(plan.dictionary, plan.hotwords, settings_of(settings),
                                       state_of(context));
          },
          arg(), arg().none(), nb::keep_alive<0, 1>());
  nb::class_<StreamingSearch>(module, "Search")
      .def("feed",
           [](StreamingSearch& self, const Rows& rows) {
             const Emissions emissions = emissions_of(rows);
             nb::gil_scoped_release released;
             self.feed(emissions, signal_check());
           })
      .def("text_so_far",
           [](StreamingSearch& self) {
             const auto [settled, rest] = self.take_text();
             return self.text.update(settled, rest);
           })
      .def("words_so_far",
           [](StreamingSearch& self, size_t first) {
             const auto [words, final] = self.words_so_far(first);
             return nb::make_tuple(as_list(words), final);
           })
      .def("results", [](StreamingSearch& self, size_t most) {
        std::vector<Result> results;
        {
          nb::gil_scoped_release released;
          results = self.results(most);
        }
        return as_list(results);
      });
}

}  // namespace fofe::python
