"""Rescoring each list after its recording's earlier text."""

import json
import math
import random

import pytest
from models import SINGLE, TEXTS, file_of, opened

import fofe

WEIGHTS = fofe.RescoringWeights(1.0, spelling_weight=0)
RECORDINGS = [[f"{name}-{number}" for number in range(8, 14)] for name in "ab"]


@pytest.fixture(scope="module")
def lists():
    draw, words = random.Random(0), " ".join(TEXTS["general"]).split()
    ids = draw.sample([id for ids in RECORDINGS for id in ids], 12)
    made = {
        id: [fofe.Hypothesis(" ".join(draw.choices(words, k=3)), -0.01 * n) for n in range(8)]
        for id in ids
    }
    return made | {"a-10": [fofe.Hypothesis("", 0.0)]}


def one_by_one(model, lists, recordings):
    best = {}
    for ids in recordings:
        for at, id in enumerate(ids):
            context = list(filter(None, map(best.get, ids[:at])))
            totals = {t: s + math.log(10) * model.score(t, context=context) for t, s in lists[id]}
            best[id] = max(totals, key=totals.get)
    return best


@pytest.mark.parametrize("name", ["documents", "chars in documents", "documents + n-gram"])
def test_each_list_follows_what_was_chosen_before_it(folder, lists, name):
    model = opened(folder, name)
    found = fofe.rescore(model, lists, WEIGHTS, carry_context=True)
    assert found == one_by_one(model, lists, RECORDINGS) != fofe.rescore(model, lists, WEIGHTS)
    named = fofe.rescore(model, lists, WEIGHTS, recordings=dict.fromkeys(lists, "one"))
    assert named == one_by_one(model, lists, [list(lists)])


def test_a_sentence_model_says_once_that_it_has_no_use_for_context(folder, lists, caplog):
    model = opened(folder, "words")
    assert model.score("the market", context=" \n") == model.score("the market")
    assert "context" not in caplog.text
    assert fofe.rescore(model, lists, carry_context=True) == fofe.rescore(model, lists)
    assert model.score("the market", context="a gypsy") == model.score("the market")
    assert list(model.full_scores("the", context="a gypsy")) == list(model.full_scores("the"))
    assert caplog.text.count("--context document") == 1


def test_recordings_must_cover_the_lists(folder, lists):
    for recordings, cause in ({"a-8": 1}, "no recording for"), (RECORDINGS, "Give a dict"):
        with pytest.raises(fofe.FofeError, match=cause):
            fofe.rescore(opened(folder, "documents"), lists, recordings=recordings)


def test_the_command_tunes_as_python_does(run, folder, lists, tmp_path, caplog):
    mixture = opened(folder, "documents + n-gram")
    references = one_by_one(mixture, lists, RECORDINGS)
    weights = fofe.tune_rescoring(
        mixture, lists, references, tune_mix_weight=True, carry_context=True
    )
    assert weights.mix_weight != mixture.weight
    fofe.rescore(mixture, lists, weights)
    assert "weights.mix_weight" in caplog.text
    mixture.weight = weights.mix_weight
    expected = fofe.rescore(mixture, lists, weights, carry_context=True)

    rows = [{"id": id, "text": t, "score": s} for id, each in lists.items() for t, s in each]
    (tmp_path / "refs").write_text("".join(f"{id} {text}\n" for id, text in references.items()))
    files = "--refs", tmp_path / "refs", "--save-weights", tmp_path / "w", "-o", tmp_path / "best"
    models = file_of(folder, SINGLE["documents"]), "--mix", file_of(folder, "arpa")
    stdin = "\n".join(map(json.dumps, rows))
    report = json.loads(
        run("rescore", *models, *files, "--carry-context", "--json", stdin=stdin).ok
    )
    assert fofe.RescoringWeights.load(tmp_path / "w") == weights
    best = map(json.loads, (tmp_path / "best").read_text().splitlines())
    assert {each["id"]: each["text"] for each in best} == expected
    assert report["wer_after"] < report["wer_before"]


def test_no_output_replaces_a_file_of_an_espnet_folder(run, folder, tmp_path):
    (inner := tmp_path / "job" / "1best_recog").mkdir(parents=True)
    (inner / "text").write_text("u the market\n"), (inner / "score").write_text("u -1\n")
    outcome = run("rescore", file_of(folder, SINGLE["words"]), tmp_path, "-o", inner / "text")
    assert outcome.refused("input") and (inner / "text").read_text() == "u the market\n"
