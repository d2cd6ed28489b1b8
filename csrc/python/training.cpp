// A training step's calls. fofe/network/fused.py lays out their arguments.
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "../threads.h"
#include "../training/step.h"
#include "engine.h"

namespace fofe::python {
namespace {

using training::Layer, training::Level, training::Routines, training::RowUpdate, training::Step,
    training::Table;

// Arrays by name. Every size and every index is checked, so that a slip cannot corrupt memory.
class Named {
 public:
  explicit Named(nb::dict arrays) : arrays_(std::move(arrays)) {}

  bool has(const std::string& name) const { return arrays_.contains(name.c_str()); }

  template <class Value>
  size_t size(const std::string& name) const {
    return find<const Value>(name).size();
  }

  template <class Value>
  Value* get(const std::string& name, size_t size) const {
    const auto array = find<Value>(name);
    if (array.size() != size) throw std::invalid_argument(name + " has the wrong size");
    return array.data();
  }

  const float* optional(const std::string& name, size_t size) const {
    return has(name) ? get<const float>(name, size) : nullptr;
  }

  const int64_t* indices(const std::string& name, size_t size, int64_t least, size_t rows) const {
    const int64_t* values = get<const int64_t>(name, size);
    const auto inside = [=](int64_t row) { return row >= least && row < int64_t(rows); };
    if (!std::all_of(values, values + size, inside))
      throw std::invalid_argument(name + " has a value out of range");
    return values;
  }

  Table table(const std::string& name, size_t width, bool learning) const {
    const size_t rows = size<float>(name) / width;
    return {get<const float>(name, rows * width),
            learning ? get<float>("d " + name, rows * width) : nullptr, rows};
  }

 private:
  template <class Value>
  nb::ndarray<Value, nb::c_contig, nb::device::cpu> find(const std::string& name) const {
    return nb::cast<nb::ndarray<Value, nb::c_contig, nb::device::cpu>>(arrays_[name.c_str()],
                                                                       false);
  }

  nb::dict arrays_;
};

void require_panels(size_t width, size_t least = kPanel) {
  require(width >= least && width % kPanel == 0, "a width is not a whole number of panels");
}

Level level_of(const Named& arrays, const std::string& name, const Step& step, size_t first,
               size_t size) {
  const bool learning = step.weight != 0;
  const Table vectors = arrays.table(name, step.embedding, learning),
              bias = arrays.table(name + " bias", 1, learning);
  require_panels(size, 0);
  require(bias.rows == vectors.rows && first <= bias.rows &&
              (size ? (bias.rows - first) % size == 0 : first == bias.rows),
          "a level's rows do not fit its sizes");
  const size_t targets = step.input_count - step.context;
  return {vectors, bias, first, size, arrays.indices("chosen " + name, targets, -1, bias.rows),
          nullptr};
}

void training_step(std::string_view kernels, nb::dict named, size_t embedding,
                   const std::vector<size_t>& hidden, bool coded, bool residual, size_t head,
                   size_t head_words, size_t class_size, size_t group_size, float weight,
                   bool bfloat16, size_t threads) {
  const Named arrays(std::move(named));
  const bool learning = weight != 0;
  Step step = {};
  step.embedding = embedding, step.residual = residual, step.weight = weight;
  step.factor_count = arrays.size<float>("factors"), step.layer_count = hidden.size();
  step.factors = arrays.get<const float>("factors", step.factor_count);
  step.code_scales = arrays.get<const float>("code scales", step.factor_count);
  const size_t inputs = step.input_count = arrays.size<int64_t>("inputs"),
               targets = arrays.size<int64_t>("entries");
  require(step.factor_count && step.layer_count && step.layer_count <= training::kMostLayers &&
              targets && targets <= inputs,
          "the number of factors, layers or targets is out of range");
  require_panels(embedding);
  require_panels(head);
  step.context = inputs - targets;

  size_t at = 0, depth = step.factor_count * embedding;
  for (size_t index = 0; index < hidden.size(); depth = hidden[index++]) {
    const size_t width = hidden[index];
    require_panels(width);
    require(!residual || width == hidden[0], "a residual needs equal widths");
    const Layer& layer =
        step.layers[index] = {{at, 2 * width, depth},
                              width,
                              coded && index,
                              arrays.optional("mask " + std::to_string(index), inputs * width)};
    at = layer.linear.end() + 2 * width * layer.coded;
  }
  step.cached = arrays.optional("cached", targets);
  step.projection = {at, embedding, depth};
  step.head = {step.projection.end(), head, embedding};
  step.gate = {step.head.end(), step.cached != nullptr, embedding};
  step.dense = arrays.get<const float>("dense", step.gate.end());

  step.words = level_of(arrays, "words", step, head_words, class_size);
  if (group_size) step.classes = level_of(arrays, "classes", step, 0, group_size);
  if (arrays.has("ngrams")) {
    const bool by_input = arrays.has("d first");
    step.ngrams = arrays.table("ngrams", 2 * hidden[0], learning && !by_input);
    if (by_input) step.d_first = arrays.get<float>("d first", inputs * 2 * hidden[0]);
    step.orders = arrays.size<int64_t>("ngram rows") / inputs;
    step.ngram_rows = arrays.indices("ngram rows", step.orders * inputs, -1, step.ngrams.rows);
  }
  step.inputs = arrays.indices("inputs", inputs, 0, step.words.vectors.rows);
  step.fresh = arrays.get<const uint8_t>("fresh", inputs);
  step.entries = arrays.indices("entries", targets, 0, head);
  step.mask = arrays.optional("mask", inputs * embedding);
  step.log_probs = arrays.get<float>("log probs", targets);
  float* d_dense = learning ? arrays.get<float>("d dense", step.gate.end()) : nullptr;

  const Routines& routines = training::routines_for(kernels_named(kernels), bfloat16);
  nb::gil_scoped_release release;
  take_step(routines, step, threads, d_dense);
}

// No row may be named twice. But if `by_input`, the rows are each input's n-grams, and the gradient
// is each input's; see training::update_ngrams.
void update_rows(std::string_view kernels, nb::dict named, bool by_input, float rate, float damping,
                 size_t threads) {
  const Named arrays(std::move(named));
  const size_t orders = by_input ? training::kNgramOrders : 1;
  const size_t all = arrays.size<float>("squares"), count = arrays.size<int64_t>("rows") / orders;
  const size_t width = arrays.size<float>("table") / std::max<size_t>(all, 1);
  require_panels(width);
  const RowUpdate update = {arrays.get<float>("table", all * width),
                            arrays.get<float>("squares", all),
                            arrays.indices("rows", orders * count, by_input ? -1 : 0, all),
                            arrays.get<const float>("gradient", count * width),
                            width,
                            rate,
                            damping};
  const Routines& routines = training::routines_for(kernels_named(kernels));
  nb::gil_scoped_release release;
  if (by_input) return training::update_ngrams(routines, update, count, threads);
  for_each_index(threads, threads, 1, [&](size_t part) {
    routines.update_rows(update, count * part / threads, count * (part + 1) / threads);
  });
}

}  // namespace

void bind_training(nb::module_& module) {
  module.def("training_step", training_step);
  module.def("update_rows", update_rows);
}

}  // namespace fofe::python
