"""Suggestions: the native search against a full scan, and the scan against the rules."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from models import opened, untrained
from synthetic import SHAPES, random_lines, synthetic

import fofe
from fofe.engine.extension import engine_names, native
from fofe.scoring.predict.completion import FullScan
from fofe.scoring.predict.keystrokes import Typist
from fofe.scoring.protocol import Query
from fofe.text.tokenizer import LATEST_RULES, Tokenizer

ENGINES = list(dict.fromkeys([engine_names()[0], "numpy"]))
LETTERS = "aaaabbbccdABéÉiIıİσςΣß’'.語"
TEXT = ["tomorrow tomb the The they London long lone McDonald ırmak istanbul"]


def drawn_word(draws, longest=6):
    return "".join(draws.choices(LETTERS, k=draws.randint(1, longest)))


def peaked(shape, tokenizer):
    """With words of any script, and far from uniform, so that the search has nodes to skip."""
    stored, draws = synthetic(1500, tokenizer, **shape), random.Random(0)
    words = dict.fromkeys(tokenizer.normalize(drawn_word(draws)) for _ in range(4000))
    arrays = {n: 4 * a if n == "projection.weight" else a for n, a in stored.arrays.items()}
    stored = replace(stored, vocabulary=[*stored.vocabulary[:2], *words][:1500], arrays=arrays)
    return fofe.Model.from_stored(stored, "m")


@pytest.mark.skipif(not native(), reason="the extension is not built")
@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize(
    ("shape", "tokenizer"),
    [
        (SHAPES["corrected"], Tokenizer()),
        (SHAPES["document"], Tokenizer(lowercase=True, rules=2, dotless_i=True)),
        ({"context": "document", "corrections": 2000}, Tokenizer(dotless_i=True)),
    ],
)
def test_the_search_finds_what_a_full_scan_does(shape, tokenizer, learning):
    model, draws = peaked(shape, tokenizer), random.Random(1)
    text = [model.vocabulary[int(w[1:])] for w in random_lines([400], 1500)[0].split()]
    if learning:
        own = [drawn_word(draws) for _ in range(60)] + text[:60]
        model = model.adapted(" ".join(draws.choices(own, k=8)) for _ in range(60))
        text[200:] = own
    scan = FullScan(model.scorer)
    for _ in range(150):
        end = draws.randrange(len(text))
        state = model.scorer.after(" ".join(text[max(end - draws.randrange(30), 0) : end]))
        typed = draws.choice(["", drawn_word(draws, 2), drawn_word(draws, 4)])
        query = Query(
            typed,
            tokenizer.normalize(typed),
            draws.choice([1, 3, 3, 10, 100, 5000]),
            typos=draws.random() < 0.4,
            capitals=draws.random() < 0.8,
            exclude=[],
        )
        best = [word for word, _ in scan.suggest(state, query._replace(k=2))]
        query = query._replace(exclude=best[: draws.randrange(3)])
        assert model.scorer.best_words(state, query) == scan.suggest(state, query), query


@pytest.fixture(scope="module", params=ENGINES)
def engine(request):
    return request.param


def of_words(folder, engine, **settings):
    splitter = Tokenizer("words", rules=LATEST_RULES, **settings)
    return fofe.Model(untrained(folder / "typed.fofe", TEXT, splitter), engine=engine)


def words(model, prefix, k=20, **options):
    return [word for word, _ in model.suggest("the", k, prefix, **options)]


def test_the_scores_are_the_distributions(model):
    scores = dict(zip(model.vocabulary[2:], model.next_log_probs("the")[2:].tolist(), strict=True))
    for prefix in "", "m", "ma", "nothing":
        ranked = sorted(scores.items(), key=lambda item: -item[1])
        assert model.suggest("the", 3, prefix) == [i for i in ranked if i[0].startswith(prefix)][:3]


def test_capitals_follow_what_was_typed(tmp_path, engine):
    model = of_words(tmp_path, engine, lowercase=True)
    for typed, shown in ("tomo", "tomorrow"), ("Tomo", "Tomorrow"), ("TOMO", "TOMORROW"):
        assert words(model, typed) == [shown]
    assert words(model, "McD") == ["McDonald"]
    assert words(model, "Tomo", capitals=False) == ["tomorrow"]


def test_words_in_another_case_come_after_those_that_fit(tmp_path, engine):
    model = of_words(tmp_path, engine)
    assert words(model, "lon")[2:] == ["London"] and words(model, "lond") == ["London"]
    assert words(model, "Th") == ["The", "They"]
    assert words(model, "Th", capitals=False) == ["The"]


@pytest.mark.parametrize("typed", ["tomr", "tomir", "tommor", "tmoor", "romor", "omor", "Tomr"])
def test_a_typo_is_forgiven_at_a_cost(tmp_path, engine, typed):
    model = of_words(tmp_path, engine, lowercase=True)
    found = {word.lower(): score for word, score in model.suggest("the", 9, typed, typos=True)}
    assert found["tomorrow"] == pytest.approx(model.suggest("the", 1, "tomo")[0][1] - 2.5)
    assert not words(model, typed) and not words(model, "xx" + typed, typos=True)


def test_excluded_words_make_room_for_others(folder, engine):
    for name in "words", "chars", "subwords", "words + words":
        model = opened(folder, name, engine)
        first, second = words(model, "ma" if "words" not in name else "", 2)
        left = words(model, "ma" if "words" not in name else "", 1, exclude={first.upper()})
        assert left == [second]


def test_odd_arguments_are_refused_or_harmless(model, folder):
    assert words(model, "a\nb") == words(model, "\ud800") == words(model, "x" * 9999, typos=True)
    assert len(words(model, "", 10**30)) == len(model.vocabulary) - 2
    assert words(model, b"ma", np.int64(1), exclude=["", "\ud800"]) == ["market"]
    with pytest.raises(TypeError, match="many words"):
        model.suggest(exclude="the")
    with pytest.raises(fofe.FofeError, match="whole words"):
        opened(folder, "chars").suggest(prefix="ab", typos=True)


def test_keystrokes_are_counted_until_the_word_is_suggested(tmp_path):
    typist = Typist(of_words(tmp_path, None, lowercase=True), k=100)
    typist.type("tomorrow the unheard")  # two at once, and one in full
    assert (typist.keystrokes, typist.unaided) == (1 + 1 + 8, 9 + 4 + 8)


def test_the_commands_take_the_options(run, path, tmp_path):
    assert run("suggest", path, "the", "--prefix", "mraket", "--typos").ok.startswith("market\t")
    assert "market" not in run("suggest", path, "the", "--exclude", "market").ok
    (text := tmp_path / "text.txt").write_text("the market fell\n")
    typist = Typist(fofe.Model(path))
    typist.type("the market fell")
    assert 0.5 < typist.savings <= 1 - 3 / 16
    assert f"saved          {typist.savings:.2%}" in run("eval", path, text, "--keystrokes").ok
    printed = json.loads(run("eval", path, text, "--keystrokes", "--json").ok)
    assert printed["keystroke_savings"] == typist.savings
