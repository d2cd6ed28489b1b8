// fofe._native: the scorer as Python sees it. fofe/scoring/engine.py states the contract.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <memory>

#include "scorer.h"

namespace nb = nanobind;
using namespace fofe;

namespace {

template <class Value, size_t Dimensions = 1>
using Array = nb::ndarray<const Value, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

const Kernels& kernels_named(std::string_view name) {
  for (auto kernels = usable_kernels(); *kernels; ++kernels)
    if (name == (*kernels)->name) return **kernels;
  throw std::invalid_argument("this processor lacks that instruction set");
}

// Never converts, so the memory stays the caller's, and alive.
template <class Wanted>
Wanted view_of(nb::handle value) {
  Wanted array;
  require(nb::try_cast(value, array, false), "an array has the wrong type or shape");
  return array;
}

std::vector<float> floats(nb::handle value) {
  const auto array = view_of<Array<float>>(value);
  return {array.data(), array.data() + array.size()};
}

// From (weights, scales, bias), or None.
MatrixData matrix(nb::handle parts) {
  if (parts.is_none()) return {};
  const auto weights = view_of<Array<int8_t, 2>>(parts[0]);
  const auto scales = view_of<Array<float>>(parts[1]), bias = view_of<Array<float>>(parts[2]);
  require(scales.size() == weights.shape(0) && bias.size() == weights.shape(0),
          "a matrix's scales or bias have the wrong length");
  return {weights.data(), scales.data(), bias.data(), weights.shape(0), weights.shape(1)};
}

NetworkData network_data(const nb::dict& from) {
  NetworkData data;
  data.embedding = matrix(from["embedding"]);
  data.fold = matrix(from["fold"]);
  data.projection = matrix(from["projection"]);
  data.head = matrix(from["head"]);
  data.tail = matrix(from["tail"]);
  data.cache_gate = matrix(from["cache_gate"]);
  for (nb::handle layer : from["layers"]) data.layers.push_back(matrix(layer));
  for (nb::handle decay : from["layer_decays"]) data.layer_decays.push_back(floats(decay));
  data.first_bias = floats(from["first_bias"]);
  data.factors = floats(from["factors"]);
  data.true_widths = floats(from["true_widths"]);
  data.unigram = floats(from["unigram"]);
  data.cache_decay = floats(from["cache_decay"]);
  data.cache_weights = floats(from["cache_weights"]);
  data.order = nb::cast<size_t>(from["order"]);
  data.head_words = nb::cast<size_t>(from["head_words"]);
  data.class_size = nb::cast<size_t>(from["class_size"]);
  data.folded_bytes = nb::cast<size_t>(from["folded_bytes"]);
  data.gated = nb::cast<bool>(from["gated"]);
  data.residual = nb::cast<bool>(from["residual"]);
  data.document = nb::cast<bool>(from["document"]);
  data.tag = nb::cast<uint32_t>(from["tag"]);
  return data;
}

template <class Value>
auto to_numpy(std::vector<Value>&& values) {
  auto* kept = new std::vector<Value>(std::move(values));
  nb::capsule owner(kept,
                    [](void* vector) noexcept { delete static_cast<std::vector<Value>*>(vector); });
  return nb::ndarray<nb::numpy, Value>(kept->data(), {kept->size()}, owner);
}

uint8_t* inside(const nb::bytes& bytes) {
  return reinterpret_cast<uint8_t*>(PyBytes_AS_STRING(bytes.ptr()));
}

// New bytes, which may be changed until Python sees them. No bytes mean no context.
nb::bytes copy_of_state(const Network& network, const nb::bytes& state) {
  const size_t size = state.size();
  require(!size || network.is_own_state(inside(state), size),
          "this state comes from another model; start from BeginSentenceWrite");
  nb::bytes copy(size ? state.data() : nullptr, network.state_bytes());
  if (!size) network.write_empty_state(inside(copy));
  return copy;
}

nb::object step(const Scorer& self, const nb::bytes& state, nb::handle word) {
  std::string_view spelling;
  if (!nb::try_cast(word, spelling)) return nb::none();
  const WordId id = self.vocabulary.find(spelling, spelling.data());
  if (id == kStart || (id == kUnknown && spelling != "<unk>")) return nb::none();
  float log10_prob;
  nb::bytes next = copy_of_state(self.network, state);
  self.network.run(inside(next), &id, 1, true, &log10_prob);
  return nb::make_tuple(log10_prob, std::move(next));
}

nb::tuple run(const Scorer& self, const nb::bytes& state, Array<WordId> given) {
  const std::vector<WordId> ids(given.data(), given.data() + given.size());
  for (WordId id : ids) require(id < self.network.words(), "a word id is out of range");
  std::vector<float> log10_probs(ids.size());
  const nb::bytes next = copy_of_state(self.network, state);
  uint8_t* moved = inside(next);
  {
    nb::gil_scoped_release released;
    self.network.run(moved, ids.data(), ids.size(), true, log10_probs.data());
  }
  return nb::make_tuple(to_numpy(std::move(log10_probs)), next);
}

auto look_up(const Scorer& self, std::string_view text) {
  std::vector<WordId> ids;
  ids.reserve(1);  // NumPy wants memory even for an empty array
  Words words(text);
  for (std::string_view word; !(word = words.next()).empty();)
    if (const WordId id = self.vocabulary.find(word, words.end()); id != kStart) ids.push_back(id);
  return to_numpy(std::move(ids));
}

// A tuple, since another thread could take the strings out of a list while the GIL is released.
auto score_lines(const Scorer& self, const nb::tuple& lines, bool bos, bool eos, size_t threads) {
  std::vector<std::string_view> texts;
  texts.reserve(lines.size());
  for (nb::handle line : lines) texts.push_back(nb::cast<std::string_view>(line));
  auto scores = std::make_unique<LineScore[]>(texts.size());
  {
    nb::gil_scoped_release released;
    self.score_lines(texts, bos, eos, threads, scores.get());
  }
  LineScore* table = scores.release();
  nb::capsule owner(table, [](void* kept) noexcept { delete[] static_cast<LineScore*>(kept); });
  return nb::ndarray<nb::numpy, double>(table, {texts.size(), 4}, owner);
}

auto distribution(const Scorer& self, const nb::bytes& state) {
  std::vector<float> log10_probs(self.network.words());
  const nb::bytes copy = copy_of_state(self.network, state);
  const uint8_t* opened = inside(copy);
  {
    nb::gil_scoped_release released;
    self.network.distribution(opened, log10_probs.data());
  }
  return to_numpy(std::move(log10_probs));
}

// For benchmarks: repeats one product, and returns the multiply-adds done.
double repeat_product(std::string_view name, nb::handle parts, size_t rows, size_t rounds) {
  const Matrix weights(matrix(parts));
  const Kernels& kernels = kernels_named(name);
  const Buffer<uint8_t> inputs(rows * (weights.depth() + kRowTrailer));
  Buffer<float> out(rows * weights.outputs());
  for (size_t round = 0; round < rounds; ++round)
    weights.multiply(kernels, inputs.data(), rows, out.data());
  return double(rounds) * rows * weights.outputs() * weights.depth();
}

}  // namespace

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // a model that lives until exit is no leak
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (auto kernels = usable_kernels(); *kernels; ++kernels) names.push_back((*kernels)->name);
    return names;
  });
  module.def("spin",
             [](std::string_view name, size_t rounds) { return kernels_named(name).spin(rounds); });
  module.def("repeat_product", repeat_product);

  nb::class_<Scorer>(module, "Engine")
      .def("__init__",
           [](Scorer* self, const nb::bytes& spellings, const nb::dict& data,
              std::string_view name) {
             new (self) Scorer({spellings.c_str(), spellings.size()}, network_data(data),
                               kernels_named(name));
           })
      .def("start_state",
           [](const Scorer& self) {
             return nb::bytes(self.network.start_state(), self.network.state_bytes());
           })
      .def("score",
           [](const Scorer& self, std::string_view text, bool bos, bool eos) {
             nb::gil_scoped_release released;
             return self.score(text, bos, eos).log10_prob;
           })
      .def("score_lines", score_lines)
      .def("look_up", look_up)
      .def("step", step, nb::arg(), nb::arg().none())
      .def("run", run)
      .def("distribution", distribution);
}
