// KenLM's `State`, made lazy. The reference implementation is fofe/engine/state.py.
//
// Scoring a word needs only the parent's output vector, and a search drops most of what it scores.
// So a new state is its parent's context and a word, and runs the network when it is first used. It
// then lets go of the parent, so a chain holds nothing of its past.
#pragma once

#include "engine.h"

namespace fofe::python {

struct State {
  PyObject ob_base;
  Context context;
  PyObject* engine;  // null unless `word` is still to be fed to the context
  WordId word;
  PyObject* given;  // the context as it was set, if as a subclass of bytes, which may carry more

  static PyTypeObject* type;
  // Null if it is not a state.
  static State* of(PyObject* object) {
    return PyObject_TypeCheck(object, type) ? reinterpret_cast<State*>(object) : nullptr;
  }
  static nb::object make();

  void set(const Context& new_context, nb::handle new_engine = {}, WordId new_word = 0) {
    context = new_context, word = new_word;
    nb::handle(std::exchange(engine, new_engine.inc_ref().ptr())).dec_ref();
    Py_CLEAR(given);
  }

  // The context, with nothing left to feed. If that runs the network, `next` is scored on the way.
  const Context& settled(const WordId* next = nullptr, std::optional<float>* log10_prob = nullptr);
};

// Runs the network once for each distinct lazy state of this engine, for all of them together.
void settle_together(nb::handle engine, const nb::tuple& states);

// For calls that CPython makes directly: an exception becomes a Python error, and a null result.
template <class Call>
PyObject* guarded(const Call& call) noexcept {
  try {
    return call().release().ptr();
  } catch (nb::python_error& error) {
    error.restore();
  } catch (const std::invalid_argument& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_RuntimeError, error.what());
  }
  return nullptr;
}

template <class Function>
PyCFunction as_method(Function* function) {
  return reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(function));
}

inline nb::object checked(PyObject* made) {
  if (!made) throw nb::python_error();
  return nb::steal(made);
}

void bind_word_calls(nb::module_& module);

}  // namespace fofe::python
