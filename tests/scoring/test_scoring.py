import copy
import multiprocessing
import pickle
import platform
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import SMALL, VARIANTS
from hypothesis import given
from hypothesis import strategies as st
from texts import NOUNS, sentences

import fofe
from fofe.engine.extension import engine_names

LINES = [*sentences(30, seed=1), "", "never seen", " ".join(sentences(90, seed=2))]
every_variant = pytest.mark.parametrize("variant", VARIANTS)


@every_variant
def test_stepping_sums_to_the_score(trained, variant):
    model, state = fofe.Model(trained(variant)), fofe.State()
    for line in LINES[-6:]:
        model.BeginSentenceWrite(state)
        total = sum(model.BaseScore(state, word, state) for word in [*line.split(), "</s>"])
        assert total == pytest.approx(model.score(line), abs=1e-3)


@every_variant
def test_a_score_depends_on_nothing_but_its_line(trained, variant):
    model = fofe.Model(trained(variant))
    alone = {line: model.score(line) for line in LINES}
    shuffled = random.Random(0).choices(LINES, k=100)
    for threads in (1, 2, 5):
        assert model.score_batch(iter(shuffled), threads=threads) == [
            alone[line] for line in shuffled
        ]


@every_variant
def test_later_words_do_not_change_earlier_scores(trained, variant):
    model = fofe.Model(trained(variant))
    start = list(model.full_scores("today the bal", eos=False))
    assert list(model.full_scores("today the bal fals a kon again"))[: len(start)] == start


def test_the_model_learns_what_no_short_ngram_can(model):
    assert (
        model.score("today the bal fals a kon again")
        > model.score("today the bal fals a kon before") + 1
    )
    assert model.score("the market fell sharply") > model.score("sharply fell market the") + 5


@given(st.text())
def test_any_string_scores_as_its_tokens_do(model, line):
    assert model.score(line) == model.score(" ".join(model.tokenize(line))) <= 0
    assert sum(score for score, _, _ in model.full_scores(line)) == pytest.approx(model.score(line))


def test_sentence_markers_are_understood(model):
    plain = model.score("the market fell")
    assert model.score("<s> the market fell </s>") == plain
    assert model.score("<s> the market fell </s>", bos=False, eos=False) == plain
    assert model.score("the market </s> the market") == pytest.approx(2 * model.score("the market"))
    assert (
        model.score("<unk>") == model.score("\ud800") == model.score(b"\xff") == model.score("a\0b")
    )


def test_evaluation_pools_tokens_and_skips_blank_lines(model):
    result = model.evaluate(["the market fell", "", " ", "the xyzzy"])
    scores = [*model.full_scores("the market fell"), *model.full_scores("the xyzzy")]
    assert (result.tokens, result.oov) == (7, 1)
    assert result.perplexity == pytest.approx(10 ** -np.mean([s for s, _, _ in scores]))
    assert result.perplexity_excluding_oov == pytest.approx(
        10 ** -np.mean([s for s, _, oov in scores if not oov])
    )


def test_document_context_carries_until_a_blank_line(tmp_path):
    def documents(count, draw):
        nouns = (draw.choice(NOUNS) for _ in range(count))
        return [line for noun in nouns for line in [*[f"we saw {noun}"] * 8, ""]]

    draw = random.Random(0)
    options = {
        "embedding": 16,
        "hidden": 32,
        "epochs": 3,
        "threads": 1,
        "quiet": True,
        "batch_tokens": 256,
    }
    model = fofe.train(documents(300, draw), tmp_path / "m", context="document", **options)
    test = documents(20, draw)
    apart = [part for line in test for part in (line, "")]
    assert model.evaluate(test).perplexity < 0.7 * model.evaluate(apart).perplexity
    assert model.evaluate(apart).log10_prob == pytest.approx(
        sum(model.score_batch(filter(None, test)))
    )
    assert model.suggest("we saw zop\nwe saw")[0][0] == "zop"
    assert model.suggest("we saw zop\n\nwe saw") == model.suggest("we saw")
    joined, parted = fofe.Filter(model).scores(
        ["we saw zop\nwe saw zop", "we saw zop\n\nwe saw zop"]
    )
    assert joined < parted == pytest.approx(model.perplexity("we saw zop"))


@pytest.mark.parametrize("variant", ["default", "subword", "chars"])
def test_suggestions_are_whole_words_best_first(trained, variant):
    model = fofe.Model(trained(variant))
    words, scores = zip(*model.suggest("the market", k=4), strict=True)
    assert set(words[:2]) == {"fell", "rose"} and len(set(words)) == 4
    assert list(scores) == sorted(scores, reverse=True)
    assert model.suggest("the market", k=1, prefix="ro")[0][0] == "rose"


def test_sampling_follows_the_scores(model):
    draws = np.random.default_rng(0)
    words = [model.generate("the market", max_tokens=1, seed=draws) for _ in range(500)]
    expected = 10 ** dict(model.suggest("the market"))["fell"]
    assert words.count("the market fell") / 500 == pytest.approx(expected, abs=0.07)
    assert model.generate(seed=3) == model.generate(seed=3)
    greedy = model.generate("the market fell", temperature=0)
    assert (
        greedy
        == model.generate("the market fell", top_k=1)
        == model.generate("the market fell", top_p=1e-6)
    )
    assert greedy == "the market fell sharply"


def test_the_parts_answer_to_their_older_names(model):
    scores, _ = model.stepper.run(model.stepper.start, model.lexer.ids("the market", eos=True))
    assert scores.sum() == pytest.approx(model.tally.records([["the market"]])[0, 0])
    assert model.lexer.tokenizer.kind == "whitespace"


def test_states_are_values(model, trained):
    state, after = fofe.State(), fofe.State()
    model.BeginSentenceWrite(state)
    model.BaseScore(state, "the", state)
    for duplicate in copy.copy(state), copy.deepcopy(state), pickle.loads(pickle.dumps(state)):
        assert duplicate == state and hash(duplicate) == hash(state)
        assert model.BaseScore(duplicate, "market", duplicate) == model.BaseScore(
            state, "market", after
        )
        assert duplicate == after != state
    with pytest.raises(ValueError, match="another model"):
        fofe.Model(trained("deep")).BaseScore(state, "the", after)


def test_a_full_score_hashes_as_an_equal_tuple_does(model):
    """From Python 3.14 a tuple caches its hash, and the extension builds this one by hand."""
    for word in "the", "unheard-of", "the market":
        full = model.BaseFullScore(fofe.State(), word, fofe.State())
        assert hash(full) == hash(tuple(full)) and {tuple(full): word}[full] == word


@pytest.mark.parametrize("engine", engine_names()[-2:])
def test_a_pickle_keeps_the_engine_that_was_asked_for(path, engine, monkeypatch):
    config = fofe.Config(load_method=fofe.LoadMethod.READ)
    model = fofe.Model(path, config, engine=engine, lowercase=True)
    model.BeginSentenceWrite(state := fofe.State())
    again, mixture, state = pickle.loads(pickle.dumps((model, fofe.Mixture(model, model), state)))
    assert again.engine == mixture.model.engine == engine
    assert again.__reduce__()[1] == (model.path, config)
    assert again.BaseScore(state, "THE", state) == model.score("the", eos=False)
    assert pickle.loads(pickle.dumps(model.score)).__self__.__reduce__() == model.__reduce__()

    by_default = pickle.dumps(fofe.Model(path))
    monkeypatch.setenv("FOFE_ENGINE", engine)
    assert pickle.loads(by_default).engine == engine


def test_a_pickle_opens_on_a_machine_without_its_instruction_set(path, model):
    kind, arguments, (*saved, _) = model.__reduce__()
    (again := kind(*arguments)).__setstate__((*saved, "another-processors"))
    assert again.score_batch(LINES) == model.score_batch(LINES)


@pytest.mark.parametrize("longest_held", [1 << 22, 90])
def test_documents_are_evaluated_on_threads(trained, monkeypatch, longest_held):
    model, given = fofe.Model(trained("document")), []
    filled = [line for line in LINES if line.strip()]
    documents = [filled[at : at + 1 + at % 5] for at in range(len(filled))]
    expected = sum(model.score(" </s> ".join(lines)) for lines in documents)
    monkeypatch.setattr("fofe.scoring.batch._LONGEST_HELD", longest_held)
    monkeypatch.setattr("fofe.scoring.batch._MOST_HELD", 4 * longest_held)
    records = model.batch_scorer.records
    monkeypatch.setattr(
        model.batch_scorer, "records", lambda held, n: given.append((held, n)) or records(held, n)
    )
    text = [line for lines in documents for line in (*lines, "")]
    assert model.evaluate(iter(text), threads=3).log10_prob == pytest.approx(expected)
    assert {threads for _, threads in given} == {3} and len(given[0][0]) > 1
    assert model.evaluate(iter(text), threads=1) == model.evaluate(iter(text), threads=3)
    with pytest.raises(fofe.FofeError, match="threads"):
        model.evaluate(iter(text), threads=0)


def test_threads_share_a_model(model, trained):
    models = [model, fofe.Model(trained("deep"))] * 8
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda each: [each.score(line) for line in LINES * 5], models))
    assert results == [each.score_batch(LINES * 5) for each in models]


def score_into(model, queue):
    queue.put(model.score_batch(LINES, threads=2))


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", ["spawn"] + ["fork"] * (platform.system() == "Linux"))
def test_other_processes_share_a_model(model, method):
    expected, context = model.score_batch(LINES, threads=2), multiprocessing.get_context(method)
    queue = context.Queue()
    child = context.Process(target=score_into, args=(model, queue))
    child.start()
    assert queue.get(timeout=120) == expected
    child.join()


def test_lowercase_applies_to_steps_even_if_the_vocabulary_has_the_capital(tmp_path):
    fofe.train(["The cat", "the dog", "the cow"], tmp_path / "m", epochs=1, quiet=True, **SMALL)
    model, state = fofe.Model(tmp_path / "m", lowercase=True), fofe.State()
    model.BeginSentenceWrite(state)
    expected = model.score("the", eos=False)
    assert model.BaseScore(state, "The", fofe.State()) == expected
    assert model.BaseFullScore(state, "The", fofe.State()).log_prob == expected


@pytest.mark.parametrize("engine", [*engine_names()[:1], "numpy"])
def test_score_takes_its_arguments_in_any_way_and_pickles_for_a_pool(path, engine, monkeypatch):
    monkeypatch.setenv("FOFE_ENGINE", engine)
    score, line = fofe.Model(path, lowercase=True).score, "The market fell"
    for bos, eos in (True, False), (False, True), (False, False):
        expected = sum(s for s, _, _ in fofe.Model(path).full_scores(line.lower(), bos, eos))
        ways = score(line, bos, eos), score(line, bos, eos=eos), score(line, eos=eos, bos=bos)
        ways += score(line.encode(), int(bos), int(eos)), score(sentence=line, bos=bos, eos=eos)
        assert len(set(ways)) == 1 and ways[0] == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(score))(line) == score(line)
    for arguments, keywords in (
        ((), {}),
        ((3,), {}),
        ((line, True), {"bos": True}),
        ((line,), {"x": True}),
    ):
        with pytest.raises(TypeError):
            score(*arguments, **keywords)
