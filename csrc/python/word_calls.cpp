// KenLM's calls for a word or a line, and batched stepping. CPython calls these directly, since a
// binding library's dispatch would cost as much as scoring a word. The reference implementation is
// `WordCalls` in fofe/scoring/word_calls.py, which gets every call that is unusual or wrong.
#include "../scoring/batch.h"
#include "interrupts.h"
#include "state.h"

namespace fofe::python {
namespace {

struct WordCalls {
  PyObject ob_base;
  PyObject *engine, *reference, *full_score_type, *order;
  Engine* opened;
  Context start;
};

WordCalls& calls(PyObject* self) { return *reinterpret_cast<WordCalls*>(self); }
Engine& engine_of(PyObject* self) { return *calls(self).opened; }

nb::object by_reference(PyObject* self, const char* name, PyObject* const* arguments,
                        Py_ssize_t count, PyObject* keywords) {
  return checked(PyObject_Vectorcall(nb::getattr(calls(self).reference, name).ptr(), arguments,
                                     count, keywords));
}

// The ids of a word that is not its own token as it stands. False if the tokeniser declines it.
bool word_ids(const Model& model, const uint8_t* state, std::string_view word,
              std::vector<WordId>& ids) {
  std::string tokens;
  if (word == "<s>" || !model.word_tokens(word, model.network().at_sentence_start(state), tokens))
    return false;
  model.look_up(tokens, ids);
  return !ids.empty();
}

struct Step {
  double log10_prob;
  bool unknown;
};

std::optional<Step> step(PyObject* self, PyObject* from, PyObject* word, PyObject* to) {
  State *parent = State::of(from), *child = State::of(to);
  std::string_view spelling;
  if (!parent || !child || !utf8_of(word, spelling)) return {};
  const Engine& engine = engine_of(self);
  const Network& network = engine.model.network();
  WordId id = engine.model.spelled_id(spelling);
  if (parent->engine == calls(self).engine && id != kUnknown) {
    network.expect(id);  // along a sentence, it is fed next
    std::optional<float> log10_prob;
    const Context& context = parent->settled(&id, &log10_prob);
    if (log10_prob) {
      child->set(context, calls(self).engine, id);
      return Step{*log10_prob, false};
    }
  }
  Context context = parent->settled();
  if (!network.is_own_state(context.data(), context.size()))
    context = engine.adopt(context.data(), context.size());
  const uint8_t* state = context.data();
  Step result = {0, id == kUnknown};
  if (id == kUnknown && !(spelling == "<unk>" && engine.model.tokenizer().whole_words())) {
    std::vector<WordId> ids;
    if (!word_ids(engine.model, state, spelling, ids)) return {};
    result.unknown = std::count(ids.begin(), ids.end(), kUnknown);
    id = ids.back();
    ids.pop_back();
    if (!ids.empty()) {
      std::vector<float> log10_probs(ids.size());
      context = Context(state, context.size());
      network.run(context.data(), ids.data(), ids.size(), true, log10_probs.data());
      for (float log10_prob : log10_probs) result.log10_prob += log10_prob;
      state = context.data();
    }
  }
  float log10_prob;
  network.score(&state, &id, 1, &log10_prob);
  result.log10_prob += log10_prob;
  child->set(context, calls(self).engine, id);
  return result;
}

template <bool Full>
PyObject* base_score(PyObject* self, PyObject* const* arguments, Py_ssize_t count,
                     PyObject* keywords) {
  return guarded([&] {
    const auto taken = count == 3 && !keywords
                           ? step(self, arguments[0], arguments[1], arguments[2])
                           : std::nullopt;
    if (!taken)
      return by_reference(self, Full ? "BaseFullScore" : "BaseScore", arguments, count, keywords);
    nb::object score = checked(PyFloat_FromDouble(taken->log10_prob));
    if (!Full) return score;
    auto* type = reinterpret_cast<PyTypeObject*>(calls(self).full_score_type);
    nb::object full = checked(type->tp_alloc(type, 3));
#if PY_VERSION_HEX >= 0x030E0000
    // From Python 3.14 a tuple caches its hash, and the zero that tp_alloc leaves would pass for
    // one.
    reinterpret_cast<PyTupleObject*>(full.ptr())->ob_hash = -1;
#endif
    PyTuple_SET_ITEM(full.ptr(), 0, score.release().ptr());
    PyTuple_SET_ITEM(full.ptr(), 1, Py_NewRef(calls(self).order));
    PyTuple_SET_ITEM(full.ptr(), 2, PyBool_FromLong(taken->unknown));
    return full;
  });
}

PyObject* score(PyObject* self, PyObject* const* arguments, Py_ssize_t count, PyObject* keywords) {
  return guarded([&] {
    RecordOptions options;
    options.unknowns = false;
    std::string_view line;
    nb::object text = count ? nb::borrow(arguments[0]) : nb::none();
    if (PyBytes_Check(text.ptr()))
      text = checked(PyUnicode_FromEncodedObject(text.ptr(), "utf-8", "replace"));
    bool usual = count <= 3 && utf8_of(text, line);
    bool given[2] = {};
    for (Py_ssize_t i = 1; usual && i < count + (keywords ? PyTuple_GET_SIZE(keywords) : 0); ++i) {
      const auto named = [&](const char* name) {
        return !PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(keywords, i - count), name);
      };
      const bool bos = i < count ? i == 1 : named("bos");
      usual = PyBool_Check(arguments[i]) && (bos || i < count || named("eos")) &&
              !std::exchange(given[bos], true);
      (bos ? options.bos : options.eos) = arguments[i] == Py_True;
    }
    Totals sum;
    if (usual) {
      const Model& model = engine_of(self).model;
      nb::gil_scoped_release released;
      usual = score_record(model, &line, 1, options, sum, signal_check());
    }
    return usual ? checked(PyFloat_FromDouble(sum.log10_prob))
                 : by_reference(self, "score", arguments, count, keywords);
  });
}

PyObject* begin_sentence(PyObject* self, PyObject* const* arguments, Py_ssize_t count,
                         PyObject* keywords) {
  State* state = count == 1 && !keywords ? State::of(arguments[0]) : nullptr;
  if (!state)
    return guarded(
        [&] { return by_reference(self, "BeginSentenceWrite", arguments, count, keywords); });
  state->set(calls(self).start);
  Py_RETURN_NONE;
}

PyObject* step_batch(PyObject* self, PyObject* const* arguments, Py_ssize_t count) {
  return guarded([&] {
    require(count == 2 && PyTuple_Check(arguments[0]) && PyTuple_Check(arguments[1]) &&
                PyTuple_GET_SIZE(arguments[0]) == PyTuple_GET_SIZE(arguments[1]),
            "expected as many words as states");
    const auto states = nb::borrow<nb::tuple>(arguments[0]);
    settle_together(calls(self).engine, states);
    nb::list scores, children;
    for (size_t i = 0; i < states.size(); ++i) {
      const nb::object child = State::make();
      PyObject* const one[] = {PyTuple_GET_ITEM(arguments[0], i), PyTuple_GET_ITEM(arguments[1], i),
                               child.ptr()};
      scores.append(checked(base_score<false>(self, one, 3, nullptr)));
      children.append(child);
    }
    return nb::make_tuple(scores, children);
  });
}

PyObject* reduce(PyObject* self, PyObject*) {
  return guarded([&] { return by_reference(self, "__reduce__", nullptr, 0, nullptr); });
}

void destroy(PyObject* self) {
  PyTypeObject* type = Py_TYPE(self);
  WordCalls& own = calls(self);
  own.start = {};
  for (PyObject* member : {own.engine, own.reference, own.full_score_type, own.order})
    Py_XDECREF(member);
  type->tp_free(self);
  Py_DECREF(type);
}

}  // namespace

void bind_word_calls(nb::module_& module) {
  constexpr int kFast = METH_FASTCALL | METH_KEYWORDS;
  static PyMethodDef methods[] = {{"BaseScore", as_method(base_score<false>), kFast,
                                   "BaseScore($self, in_state, word, out_state)\n--\n\nThe word's "
                                   "log10 score after `in_state`. "
                                   "Overwrites `out_state`, which may be `in_state`."},
                                  {"BaseFullScore", as_method(base_score<true>), kFast,
                                   "BaseFullScore($self, in_state, word, out_state)\n--\n\n"},
                                  {"BeginSentenceWrite", as_method(begin_sentence), kFast,
                                   "BeginSentenceWrite($self, state)\n--\n\n"},
                                  {"score", as_method(score), kFast,
                                   "score($self, sentence, bos=True, eos=True, spelling=False, *, "
                                   "context=None)\n--\n\nlog10 of the sentence's "
                                   "probability; see `Model.score`."},
                                  {"__reduce__", reduce, METH_NOARGS, nullptr},
                                  {"step_batch", as_method(step_batch), METH_FASTCALL, nullptr},
                                  {}};
  PyType_Slot slots[] = {
      {Py_tp_dealloc, reinterpret_cast<void*>(destroy)}, {Py_tp_methods, methods}, {}};
  PyType_Spec spec = {"fofe._native.WordCalls", sizeof(WordCalls), 0,
                      Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION, slots};
  static auto* const type =
      reinterpret_cast<PyTypeObject*>(checked(PyType_FromSpec(&spec)).release().ptr());
  module.def("word_calls", [](nb::handle_t<Engine> engine, nb::object reference,
                              nb::type_object full_score_type, nb::int_ order) {
    require(PyType_IsSubtype(reinterpret_cast<PyTypeObject*>(full_score_type.ptr()), &PyTuple_Type),
            "a full score must be a tuple");
    nb::object self = checked(type->tp_alloc(type, 0));
    WordCalls& own = calls(self.ptr());
    own.engine = engine.inc_ref().ptr();
    own.reference = reference.release().ptr();
    own.opened = nb::inst_ptr<Engine>(engine);
    const Network& network = own.opened->model.network();
    new (&own.start) Context(network.start_state(), network.state_bytes());
    own.full_score_type = full_score_type.release().ptr();
    own.order = order.release().ptr();
    return self;
  });
}

}  // namespace fofe::python
