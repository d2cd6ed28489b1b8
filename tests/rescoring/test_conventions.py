"""Lists, references and models that each follow their own conventions."""

import json
import math

import pytest
from scripts import model_of

import fofe
from fofe import Hypothesis, RescoringWeights

CASED = (
    "u1\t1\t-1.0\tThe sheep left the harbour.\nu1\t2\t-1.2\tThe ship left the harbour.\n"
    "u2\t1\t-0.5\tWe waited for the train.\nu2\t2\t-2.0\tWe weighted for the train.\n"
)
CHINESE = (
    "u1\t1\t-1.0\t我们去学校\nu1\t2\t-1.2\t我们去学笑\n"
    "u2\t1\t-1.0\t今天天气很号\nu2\t2\t-1.1\t今天天气很好\n"
)


@pytest.mark.parametrize(
    "options", [{}, {"tokenizer": "words", "lowercase": True, "drop_punctuation": True}]
)
def test_cased_lists_against_references_in_capitals(run, folder, tmp_path, options):
    (tmp_path / "refs").write_text("u1 THE SHIP LEFT THE HARBOUR\nu2 WE WAITED FOR THE TRAIN\n")
    path = model_of(folder, "english", **options).path.decode()
    outcome = run("rescore", path, "--refs", tmp_path / "refs", "-o", tmp_path / "o", stdin=CASED)
    assert outcome.ok.split()[:6] == "WER before 10.00 WER after 0.00".split()
    assert "compared by word, ignoring letter case and the punctuation ." in outcome.err
    assert (tmp_path / "o").read_text().startswith("u1 The ship left the harbour.\n")


@pytest.mark.parametrize("name, tokenizer", [("chinese", "chars"), ("chinese by word", None)])
def test_unspaced_text_is_counted_by_character(run, folder, tmp_path, name, tokenizer):
    (tmp_path / "refs").write_text("u1 我们 去 学校\nu2 今天 天气 很 好\n", "utf-8")
    path = model_of(folder, name, **{"tokenizer": tokenizer} if tokenizer else {}).path.decode()
    arguments = "rescore", path, "--refs", tmp_path / "refs"
    report = json.loads(run(*arguments, "--json", stdin=CHINESE).ok)
    assert (report["wer_before"], report["wer_after"]) == (pytest.approx(100 / 11), 0)
    assert report["unit"] == "character" and report["lm_weight"] > 0
    assert run(*arguments, stdin=CHINESE).ok.startswith("CER before")


def test_a_model_of_another_language_is_refused(run, path):
    assert run("rescore", path, stdin=CHINESE).refused("could have no effect")


def test_an_unknown_word_costs_its_spelling_unless_a_penalty_is_given(model):
    lists = {"u": [Hypothesis("the zxqjwq fell", 0.0), Hypothesis("the markets fell", -0.1)]}
    assert fofe.rescore(model, lists)["u"] == "the markets fell"
    assert fofe.rescore(model, lists, RescoringWeights(unknown_penalty=5))["u"] == "the zxqjwq fell"


def test_tuning_charges_by_spelling_where_that_helps(model):
    lists = {"u": [Hypothesis("the zxqjwq fell", 0.0), Hypothesis("the markets fell", -0.1)]}
    weights = fofe.tune_rescoring(model, lists, {"u": "the markets fell"})
    assert weights.spelling_weight > 0
    assert fofe.rescore(model, lists, weights)["u"] == "the markets fell"


@pytest.mark.parametrize(
    "saved, flags, flat, spelling",
    [
        (None, [], 0, 1),
        (None, ["--unknown-penalty", 2], 2, 0),
        (None, ["--spelling-weight", 0.5], 0, 0.5),
        ({"lm_weight": 0.5, "unknown_penalty": 3.0, "mix_weight": None}, [], 3, 0),
        ({"lm_weight": 0.5}, [], 5, 0),
        ({"unknown_penalty": None, "spelling_weight": None}, [], 0, 1),
        ({"unknown_penalty": 1, "spelling_weight": 0.5}, [], 1, 0.5),
        ({"unknown_penalty": 1, "spelling_weight": 0.5}, ["--unknown-penalty", 2], 2, 0),
    ],
)
def test_saved_weights_and_flags_keep_their_meaning(
    run, tmp_path, path, model, saved, flags, flat, spelling
):
    if saved:
        (tmp_path / "w").write_text(json.dumps(saved))
        flags = [*flags, "--weights", tmp_path / "w"]
    cost = run("rescore", path, "--format", "kaldi", *flags, stdin="u-1 THE ZXQ\n").ok.split()[1]
    expected = flat + spelling * model.tokenizer.spelling_cost("zxq") - model.score("the zxq")
    assert float(cost) == pytest.approx(expected * math.log(10), abs=1e-3)


def test_a_word_that_the_mixed_ngram_model_knows_is_not_charged(run, tmp_path, path):
    fofe.KneserNey.train(iter(["the zebra fell"]), 2).write_arpa(tmp_path / "arpa")
    arguments = "rescore", path, "--format", "kaldi", "--mix", tmp_path / "arpa"
    charged, free = (
        run(*arguments, *flags, stdin="u-1 the zebra\nu-2 the zxq\n").ok.splitlines()
        for flags in ([], ["--unknown-penalty", 0])
    )
    assert charged[0] == free[0] and charged[1] != free[1]
