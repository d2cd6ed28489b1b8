"""Programs and pickles written against a release keep working."""

import copy
import functools
import importlib
import json
import pickle

import pytest
import torch
from record import FORMATS, HERE, LINE, flags, parameters, state_after

import fofe
from fofe.engine.extension import engine_names

RECORD = json.loads((HERE / "v1.json").read_text())
PICKLES = pickle.loads((HERE / "v1.pickles").read_bytes())
# None now stands for the cost of a word's spelling, and a blank is found among the labels.
CORRECTED_DEFAULTS = {"unknown_penalty", "unk_score_offset", "blank"}


@pytest.mark.parametrize("place", RECORD["names"])
def test_every_name_takes_the_arguments_that_it_took(place):
    module, name = place.split(":")
    if module.endswith(("flashlight", "pyctcdecode")):
        pytest.importorskip(module, exc_type=ImportError)
    value = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    before, now = RECORD["names"][place], parameters(value)
    if not before:
        return
    by_name = {name: (kind, default) for name, kind, default in now}
    for index, (name, kind, default) in enumerate(before):
        assert name in by_name
        if kind != "KEYWORD_ONLY":
            assert now[index][:2] == [name, kind]
        if default is not None and name not in CORRECTED_DEFAULTS:
            assert by_name[name][1] == default or default.startswith("Reading(")
    added = [p for p in now if p[0] not in {name for name, _, _ in before}]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


def test_every_command_keeps_its_flags():
    now = flags()
    for command, before in RECORD["flags"].items():
        assert set(before) <= set(now[command])


@pytest.fixture
def old(monkeypatch):
    monkeypatch.chdir(FORMATS)
    return lambda name: pickle.loads(PICKLES[name])


def test_pickled_values_load(old):
    assert old("empty state") == fofe.State()
    assert old("config") == fofe.Config(load_method=fofe.LoadMethod.LAZY)
    assert old("full score") == fofe.FullScoreReturn(-1.5, 3, False)
    assert old("evaluation").tokens == 5
    assert old("reading") == fofe.Reading(field="text")
    assert old("hypothesis") == fofe.Hypothesis(LINE, -1.0)
    assert old("weights") == fofe.RescoringWeights(0.5, 1.0, 5.0)
    assert isinstance(old("error"), fofe.NotACodeError)
    assert old("layer")(torch.ones(2, 1)).flatten().tolist() == [1, 1.5]
    assert old("kneser-ney").score(LINE) == pytest.approx(
        fofe.KneserNey.train(iter([LINE, "the dog ran"]), 2).score(LINE)
    )


def test_pickled_models_and_what_holds_them_load(old):
    model = fofe.Model("v1.fofe")
    assert old("model").score(LINE) == model.score(LINE) != model.score(LINE.upper())
    assert old("lowercase model").score(LINE.upper()) == model.score(LINE)
    lines = [LINE, "the zebra sat"]
    assert old("filter").scores(lines) == fofe.Filter(model, unknown_penalty=5).scores(lines)
    assert old("mixture").score(LINE) == fofe.Mixture(model, "bigrams.arpa").score(LINE)


def test_a_pickled_datatrove_step_filters(old):
    from datatrove.data import Document

    document = Document(LINE, "1")
    assert old("datatrove step").filter(document)
    expected = fofe.Model("v1.fofe").perplexity(LINE)
    assert document.metadata["fofe_perplexity"] == pytest.approx(expected)


def test_a_pickled_pyctcdecode_model_scores(old):
    adapter = pytest.importorskip("fofe.adapters.pyctcdecode", exc_type=ImportError)
    then, now = old("pyctcdecode model"), adapter.LanguageModel("v1.fofe")
    assert then.score(then.get_start_state(), "the") == now.score(now.get_start_state(), "the")
    assert then.score_partial_token("ca") == 0 > then.score_partial_token("zz")


@pytest.mark.parametrize("name", ["v1.fofe", "v1-document.fofe", "v1-paper.fofe"])
@pytest.mark.parametrize("engine", ["portable", "numpy"])
def test_a_pickled_state_goes_on(old, name, engine):
    if engine not in engine_names():
        pytest.skip("the extension is not built")
    model = fofe.Model(name, engine=engine)
    then, now = copy.copy(old(f"state {name} {engine}")), state_after(model, LINE.split()[:3])
    for word in ("word3", "cat", "the", "</s>"):
        expected = model.BaseScore(now, word, now)
        assert model.BaseScore(then, word, then) == pytest.approx(expected, abs=0.03)
