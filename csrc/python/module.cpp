// fofe._native: the module, and its calls for benchmarks.
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "engine.h"

namespace fofe::python {

const Kernels& kernels_named(std::string_view name) {
  for (auto kernels = usable_kernels(); *kernels; ++kernels)
    if (name == (*kernels)->name) return **kernels;
  throw std::invalid_argument("this processor lacks that instruction set. Leave FOFE_ENGINE unset");
}

namespace {

// Repeats one product of small weights, and returns the multiply-adds done.
double repeat_product(std::string_view name, size_t outputs, size_t depth, size_t rows,
                      size_t rounds) {
  require(depth && depth <= kMaxWidth && outputs <= kMaxWidth && rows <= kMaxRows,
          "the product's shape is out of range");
  const Kernels& kernels = kernels_named(name);
  const std::vector<int8_t> ones(depth, 1);
  Tables tables;
  Matrix matrix(tables, kernels, padded(outputs), depth, Range::kSigned,
                [&](size_t) { return Matrix::Row{ones.data(), 1, 0}; });
  tables.open("a product of ones " + std::string(name) + std::to_string(depth), true,
              [&] { matrix.fill(); });
  const Buffer<uint8_t> inputs(rows * (matrix.depth() + kRowTrailer));
  Buffer<float> out(rows * matrix.outputs());
  for (size_t round = 0; round < rounds; ++round)
    kernels.multiply(matrix.panels(), inputs.data(), rows, out.data());
  return double(rounds) * rows * outputs * depth;
}

}  // namespace
}  // namespace fofe::python

NB_MODULE(_native, module) {
  using namespace fofe::python;
  nb::set_leak_warnings(false);  // a model that lives until exit is no leak
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (auto kernels = fofe::usable_kernels(); *kernels; ++kernels)
      names.push_back((*kernels)->name);
    return names;
  });
  module.def("spin",
             [](std::string_view name, size_t rounds) { return kernels_named(name).spin(rounds); });
  module.def("repeat_product", repeat_product);
  bind_scorers(module);
  bind_engine(module);
  bind_prediction(module);
  bind_states(module);
  bind_token_calls(module);
  bind_ctc(module);
  bind_corpus(module);
  bind_training(module);
}
