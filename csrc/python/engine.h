// The engine as Python holds it, and what the parts of the binding share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "../scoring/model_scorer.h"
#include "context.h"

namespace fofe::python {

namespace nb = nanobind;

template <class Value, size_t Dimensions = 1>
using Array = nb::ndarray<const Value, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

struct Engine {
  Engine(std::unique_ptr<File> file, ModelOptions options);

  // A copy of a state's bytes that this model can use; no bytes mean no context. Throws if they are
  // another model's.
  Context adopt(const void* bytes, size_t size) const;
  Context adopt(const nb::bytes& bytes) const { return adopt(bytes.data(), bytes.size()); }

  const ModelScorer scorer;
  const Model& model = scorer.model();
  // Python's `Tokenizer.spaced_word`, for a tokeniser that only its own library can run.
  nb::object spaced_word;
  // The last step taken, so that copies of one lazy state share it. The GIL guards these.
  Context last_parent, last_child;
  WordId last_word = 0;
};

inline nb::bytes as_bytes(const Context& context) {
  return nb::bytes(context.data(), context.size());
}

// False if it is not a str, or has a lone surrogate.
inline bool utf8_of(nb::handle text, std::string_view& bytes) {
  Py_ssize_t size;
  const char* start =
      PyUnicode_Check(text.ptr()) ? PyUnicode_AsUTF8AndSize(text.ptr(), &size) : nullptr;
  if (start)
    bytes = {start, size_t(size)};
  else
    PyErr_Clear();
  return start;
}

template <class Value>
auto to_numpy(std::vector<Value>&& values) {
  auto* kept = new std::vector<Value>(std::move(values));
  kept->reserve(1);  // NumPy wants memory even for an empty array
  nb::capsule owner(kept,
                    [](void* vector) noexcept { delete static_cast<std::vector<Value>*>(vector); });
  return nb::ndarray<nb::numpy, Value>(kept->data(), {kept->size()}, owner);
}

const Kernels& kernels_named(std::string_view name);

void bind_engine(nb::module_& module);
void bind_corpus(nb::module_& module);
void bind_prediction(nb::module_& module);
void bind_scorers(nb::module_& module);
void bind_ctc(nb::module_& module);
void bind_states(nb::module_& module);
void bind_token_calls(nb::module_& module);
void bind_training(nb::module_& module);

}  // namespace fofe::python
