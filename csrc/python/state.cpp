#include "state.h"

#include <map>

namespace fofe::python {

PyTypeObject* State::type = nullptr;

namespace {

State& state(PyObject* self) { return *reinterpret_cast<State*>(self); }

PyObject* create(PyTypeObject* type, PyObject*, PyObject*) {
  PyObject* self = type->tp_alloc(type, 0);
  if (self) new (&state(self).context) Context();
  return self;
}

void destroy(PyObject* self) {
  PyTypeObject* type = Py_TYPE(self);
  state(self).set({});
  type->tp_free(self);
  Py_DECREF(type);
}

PyObject* get_context(PyObject* self, void*) {
  if (state(self).given) return Py_NewRef(state(self).given);
  return guarded([&] { return as_bytes(state(self).settled()); });
}

int set_context(PyObject* self, PyObject* context, void*) {
  if (!context || !PyBytes_Check(context)) {
    PyErr_SetString(PyExc_TypeError, "a state's context must be bytes");
    return -1;
  }
  const auto set = [&] {
    state(self).set(Context(PyBytes_AS_STRING(context), size_t(PyBytes_GET_SIZE(context))));
    if (!PyBytes_CheckExact(context)) Py_XSETREF(state(self).given, Py_NewRef(context));
    return nb::none();
  };
  return nb::steal(guarded(set)).is_valid() ? 0 : -1;
}

PyObject* compare(PyObject* self, PyObject* other, int how) {
  if (!State::of(other)) Py_RETURN_NOTIMPLEMENTED;
  return guarded([&] {
    const nb::object left = as_bytes(state(self).settled()),
                     right = as_bytes(state(other).settled());
    return checked(PyObject_RichCompare(left.ptr(), right.ptr(), how));
  });
}

Py_hash_t hash(PyObject* self) {
  const nb::object context = nb::steal(get_context(self, nullptr));
  return context.is_valid() ? PyObject_Hash(context.ptr()) : -1;
}

PyObject* copy(PyObject* self, PyObject*) {
  return guarded([&] {
    nb::object made = State::make();
    state(made.ptr()).set(state(self).context, state(self).engine, state(self).word);
    state(made.ptr()).given = Py_XNewRef(state(self).given);
    return made;
  });
}

PyObject* reduce(PyObject* self, PyObject*) {
  return guarded([&] {
    return nb::make_tuple(nb::handle(&State::type->ob_base.ob_base), nb::tuple(),
                          nb::make_tuple(as_bytes(state(self).settled())));
  });
}

PyObject* set_state(PyObject* self, PyObject* saved) {
  const nb::object context = nb::steal(PySequence_GetItem(saved, 0));
  if (!context.is_valid() || set_context(self, context.ptr(), nullptr)) return nullptr;
  Py_RETURN_NONE;
}

}  // namespace

nb::object State::make() { return checked(create(type, nullptr, nullptr)); }

const Context& State::settled(const WordId* next, std::optional<float>* log10_prob) {
  if (!engine) return context;
  Engine& owner = *nb::inst_ptr<Engine>(engine);
  if (owner.last_parent.data() != context.data() || owner.last_word != word) {
    owner.last_parent = {};
    owner.last_child = Context(context.size());
    const uint8_t* from = context.data();
    uint8_t* to = owner.last_child.data();
    owner.model.network().advance(&from, &word, 1, &to, next,
                                  next ? &log10_prob->emplace() : nullptr);
    owner.last_parent = context, owner.last_word = word;
  }
  set(owner.last_child);
  return context;
}

void settle_together(nb::handle engine, const nb::tuple& states) {
  std::map<std::pair<const uint8_t*, WordId>, Context> children;
  std::vector<Context> kept;  // other threads may overwrite the states while the GIL is released
  std::vector<const uint8_t*> from;
  std::vector<uint8_t*> to;
  std::vector<WordId> words;
  const auto lazy = [&](nb::handle item) {
    State* state = State::of(item.ptr());
    return state && state->engine == engine.ptr() ? state : nullptr;
  };
  for (nb::handle item : states) {
    const State* state = lazy(item);
    if (!state) continue;
    Context& child = children[{state->context.data(), state->word}];
    if (child.size()) continue;
    child = Context(state->context.size());
    kept.push_back(state->context);
    from.push_back(state->context.data()), to.push_back(child.data()), words.push_back(state->word);
  }
  if (words.empty()) return;
  {
    const Network& network = nb::inst_ptr<Engine>(engine)->model.network();
    nb::gil_scoped_release released;
    network.advance(from.data(), words.data(), words.size(), to.data());
  }
  for (nb::handle item : states)
    if (State* state = lazy(item))
      if (const auto found = children.find({state->context.data(), state->word});
          found != children.end())
        state->set(found->second);
}

void bind_states(nb::module_& module) {
  static PyMethodDef methods[] = {{"__copy__", copy, METH_NOARGS, nullptr},
                                  {"__deepcopy__", copy, METH_O, nullptr},
                                  {"__reduce__", reduce, METH_NOARGS, nullptr},
                                  {"__setstate__", set_state, METH_O, nullptr},
                                  {}};
  static PyGetSetDef members[] = {{"context", get_context, set_context, nullptr, nullptr}, {}};
  static char doc[] =
      "A context. A new one is empty; `BeginSentenceWrite` and `BaseScore` overwrite it.";
  PyType_Slot slots[] = {{Py_tp_new, reinterpret_cast<void*>(create)},
                         {Py_tp_dealloc, reinterpret_cast<void*>(destroy)},
                         {Py_tp_richcompare, reinterpret_cast<void*>(compare)},
                         {Py_tp_hash, reinterpret_cast<void*>(hash)},
                         {Py_tp_methods, methods},
                         {Py_tp_getset, members},
                         {Py_tp_doc, doc},
                         {}};
  // Pickles name it so, and then open with or without the extension.
  PyType_Spec spec = {"fofe.scoring.state.State", sizeof(State), 0,
                      Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
  const nb::handle type = checked(PyType_FromSpec(&spec)).release();
  State::type = reinterpret_cast<PyTypeObject*>(type.ptr());
  module.attr("State") = type;
  bind_word_calls(module);
}

}  // namespace fofe::python
