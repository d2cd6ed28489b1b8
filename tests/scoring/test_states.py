"""Lazy states: nothing that a caller does may show that the network has not run yet."""

import copy
import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import finished
from synthetic import SHAPES, random_lines, saved, synthetic

import fofe
from fofe.engine.extension import engine_names, native

ENGINES = list(dict.fromkeys([engine_names()[0], "numpy"]))
needs_native = pytest.mark.skipif(not native(), reason="the extension is not built")


@pytest.fixture(scope="module")
def file(folder):
    return saved(synthetic(**SHAPES["tiny"]).compact(), folder / "states.fofe")


@pytest.fixture(params=ENGINES)
def model(request, file):
    return fofe.Model(file, engine=request.param)


def after(model, words):
    """Its last word has not been fed."""
    state = fofe.State()
    model.BeginSentenceWrite(state)
    for word in words.split():
        model.BaseScore(state, word, state)
    return state


def last_score(model, words):
    return pytest.approx(list(model.full_scores(words, eos=False))[-1][0], abs=1e-5)


def next_score(model, state, word="w9"):
    return model.BaseScore(state, word, fofe.State())


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_goes_on_after_its_original_is_overwritten(model, duplicate):
    original = after(model, "w2 w3")
    kept = duplicate(original)
    model.BaseScore(original, "w4", original)
    assert kept == after(model, "w2 w3") != original
    assert next_score(model, kept) == last_score(model, "w2 w3 w9")


def test_a_child_keeps_its_past_after_its_parent_is_overwritten(model):
    parent, children = after(model, "w2"), {word: fofe.State() for word in ("w3", "w4", "zebra")}
    for word, child in children.items():
        model.BaseScore(parent, word, child)
    model.NullContextWrite(parent)
    for word, child in children.items():
        assert next_score(model, child) == last_score(model, f"w2 {word} w9")


def test_hashes_and_order_are_those_of_the_settled_state(model):
    texts = ["", "w2", "w3", "w2 w3", "w3 w3"]
    settled = {text: after(model, text) for text in texts}
    for state in settled.values():
        next_score(model, state)
    found = {state: text for text, state in settled.items()}
    assert [found[after(model, text)] for text in texts] == texts
    assert sorted(after(model, text) for text in texts) == sorted(settled.values())
    assert after(model, "w2 </s>") == after(model, "w3 <s>") == settled[""] != fofe.State()
    assert after(model, "zebra") == after(model, "<unk>") != "<unk>"
    with pytest.raises(TypeError):
        sorted([settled["w2"], 3])


@needs_native
def test_a_pickled_state_loads_without_the_extension_and_comes_back(file, tmp_path):
    model = fofe.Model(file)
    (tmp_path / "state").write_bytes(pickle.dumps(after(model, "w2 w3")))
    script = """import pathlib, pickle, sys
sys.modules["fofe._native"] = None
import fofe
path = pathlib.Path(sys.argv[1])
state = pickle.loads(path.read_bytes())
path.write_bytes(pickle.dumps([state]))
print(type(state) is fofe.State, fofe.State.__slots__)
"""
    assert finished([sys.executable, "-c", script, tmp_path / "state"]).ok == "True ('context',)\n"
    (state,) = pickle.loads((tmp_path / "state").read_bytes())
    assert next_score(model, state) == last_score(model, "w2 w3 w9")


def test_calls_by_keyword_and_through_the_class(model):
    start, one, other = fofe.State(), fofe.State(), fofe.State()
    model.BeginSentenceWrite(state=start)
    expected = last_score(model, "w2")
    assert model.BaseScore(out_state=one, word="w2", in_state=start) == expected
    assert model.BaseFullScore(start, "w2", out_state=other) == (expected, model.order, False)
    assert one == other == after(model, "w2")
    assert fofe.Model.BaseScore(model, start, "w2", one) == expected


def test_subclasses_keep_their_own_methods_and_attributes(file):
    class Doubled(fofe.Model):
        def BaseScore(self, in_state, word, out_state):
            return 2 * super().BaseScore(in_state, word, out_state)

    class Noted(fofe.State):
        def __init__(self, note):
            super().__init__()
            self.note = note

    model, state = Doubled(file), Noted("mine")
    model.BeginSentenceWrite(state)
    assert model.BaseScore(state, "w2", state) / 2 == last_score(model, "w2")
    assert state.note == "mine" and state == after(model, "w2")


def test_a_state_outlives_its_model(file):
    state = after(fofe.Model(file), "w2 w3")
    gc.collect()
    model = fofe.Model(file)
    assert next_score(model, state) == last_score(model, "w2 w3 w9")


@needs_native
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_million_steps_hold_no_memory():
    def resident_pages():
        return int(Path("/proc/self/statm").read_text().split()[1])

    model = fofe.Model.from_stored(synthetic(), "m")
    state, before = after(model, "w2"), resident_pages()
    for _ in range(10**6):
        parent, state = state, fofe.State()
        model.BaseScore(parent, "w3", state)
    assert resident_pages() - before < 1000  # four bytes a step


def test_bad_arguments_are_refused_and_change_nothing(model):
    state, out = after(model, "w2"), after(model, "w3")
    wrong = [(), (state, "w2"), (state, "w2", out, out), (None, "w2", out), (state, "w2", b"")]
    for arguments in [*wrong, (state, None, out), (state, ["w2"], out)]:
        for call in model.BaseScore, model.BaseFullScore:
            with pytest.raises(TypeError):
                call(*arguments)
    for wrong in None, "w2":
        for call in model.BeginSentenceWrite, model.NullContextWrite:
            with pytest.raises(TypeError, match="expected a State"):
                call(wrong)
    cut = fofe.State()
    cut.context = state.context[:-1]
    for foreign in cut, after(fofe.Model.from_stored(synthetic(), "other"), "w2"):
        with pytest.raises(ValueError, match="another model"):
            model.BaseScore(foreign, "w2", out)
        with pytest.raises(ValueError, match="another model"):
            model.step_batch([state, foreign], ["w2", "w2"])
    assert (state, out) == (after(model, "w2"), after(model, "w3"))


def test_a_batch_of_steps_is_each_step_alone(model):
    shared = after(model, "w2")
    states = [shared, shared, copy.copy(shared), fofe.State(), *[after(model, "w4 w5")] * 5]
    words = ["w3", "w4", "w3", "w2", "zebra", "</s>", "<s>", b"w6", "\ud800"]
    alone = [copy.copy(state) for state in states]
    expected = list(map(model.BaseScore, alone, words, alone))
    assert model.step_batch(iter(states), iter(words)) == (expected, alone)
    assert shared == after(model, "w2")
    assert model.step_batch([], []) == ([], [])
    with pytest.raises(ValueError, match="differ in number"):
        model.step_batch(states, ["w2"])
    for arguments in ([shared], "w"), ([None], ["w2"]), ([shared], [2]):
        with pytest.raises(TypeError):
            model.step_batch(*arguments)


@needs_native
def test_threads_step_from_the_same_lazy_states(file):
    model, lines = fofe.Model(file), random_lines([8] * 70)
    words = ["w9"] * len(lines)
    expected = [next_score(model, after(model, line)) for line in lines]

    def step(states, together):
        if together:
            return model.step_batch(states, words)[0]
        return [next_score(model, state) for state in states]

    with ThreadPoolExecutor(4) as pool:
        for _ in range(20):
            states = [after(model, line) for line in lines]
            assert list(pool.map(step, [states] * 4, [True, True, False, True])) == [expected] * 4
