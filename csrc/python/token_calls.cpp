// Whole distributions and single tokens for a batch of states. The reference implementations are
// in fofe/scoring/token_calls.py.
#include "interrupts.h"
#include "state.h"

namespace fofe::python {
namespace {

constexpr size_t kScoresPerThread = 1 << 16;  // fewer take less time than starting one

// Held here, since other threads may overwrite the states while the GIL is released.
std::vector<Context> own_contexts(nb::handle engine, const nb::tuple& states) {
  const Engine& owner = *nb::inst_ptr<Engine>(engine);
  settle_together(engine, states);
  std::vector<Context> contexts;
  contexts.reserve(states.size());
  for (nb::handle item : states) {
    State* state = State::of(item.ptr());
    if (!state) throw nb::type_error("expected a State");
    const Context& context = state->settled();
    contexts.push_back(owner.model.network().is_own_state(context.data(), context.size())
                           ? context
                           : owner.adopt(context.data(), context.size()));
  }
  return contexts;
}

std::vector<WordId> checked_ids(nb::handle engine, const Array<WordId>& given) {
  const std::vector<WordId> ids(given.data(), given.data() + given.size());
  const size_t words = nb::inst_ptr<Engine>(engine)->model.network().words();
  require(ids.empty() || *std::max_element(ids.begin(), ids.end()) < words,
          "a word id is out of range");
  return ids;
}

auto distributions(nb::handle_t<Engine> engine, const nb::tuple& states, Array<WordId> given,
                   size_t threads) {
  const Network& network = nb::inst_ptr<Engine>(engine)->model.network();
  const std::vector<WordId> columns = checked_ids(engine, given);
  const std::vector<Context> contexts = own_contexts(engine, states);
  const size_t rows = contexts.size();
  std::unique_ptr<float[]> scores(new float[rows * columns.size() + 1]);
  threads = std::min(threads, 1 + rows * network.words() / kScoresPerThread);
  for_each_interruptibly(rows, threads, 4, [&](size_t row, const CancelCheck&) {
    thread_local std::vector<float> all;
    all.resize(network.words());
    network.distribution(contexts[row].data(), all.data());
    std::transform(columns.begin(), columns.end(), scores.get() + row * columns.size(),
                   [by_id = all.data()](WordId id) { return by_id[id]; });
  });
  float* table = scores.release();
  nb::capsule owner(table, [](void* kept) noexcept { delete[] static_cast<float*>(kept); });
  return nb::ndarray<nb::numpy, float>(table, {rows, columns.size()}, owner);
}

nb::list children(nb::handle_t<Engine> engine, const nb::tuple& states, Array<WordId> given) {
  const std::vector<WordId> ids = checked_ids(engine, given);
  require(ids.size() == states.size(), "expected as many ids as states");
  const std::vector<Context> contexts = own_contexts(engine, states);
  nb::list made;
  for (size_t i = 0; i < ids.size(); ++i) {
    const nb::object child = State::make();
    State::of(child.ptr())->set(contexts[i], engine, ids[i]);
    made.append(child);
  }
  return made;
}

}  // namespace

void bind_token_calls(nb::module_& module) {
  module.def("distributions", distributions);
  module.def("children", children);
}

}  // namespace fofe::python
