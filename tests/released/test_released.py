"""Programs and pickles written against a release keep working."""

import copy
import functools
import importlib
import json
import pickle
import shutil
from importlib.util import find_spec

import pytest
import torch
from record import (
    FORMATS,
    HEADER,
    HERE,
    LINE,
    OPTIONS,
    TEXT,
    c_declarations,
    emissions,
    flags,
    parameters,
    state_after,
)

import fofe
from fofe.engine.extension import engine_names

RELEASES = "v1", "v3"
RECORDS = {name: json.loads((HERE / f"{name}.json").read_text()) for name in RELEASES}
PICKLES = {name: pickle.loads((HERE / f"{name}.pickles").read_bytes()) for name in RELEASES}
WITH_FILES = [name for name in RELEASES if "lines" in RECORDS[name]]
# None now stands for the cost of a word's spelling, and a blank is found among the labels.
CORRECTED_DEFAULTS = {"v1": {"unknown_penalty", "unk_score_offset", "blank"}, "v3": set()}


@pytest.mark.parametrize(
    ("release", "place"), [(name, place) for name in RELEASES for place in RECORDS[name]["names"]]
)
def test_every_name_takes_the_arguments_that_it_took(release, place):
    module, name = place.split(":")
    if module.endswith(("flashlight", "pyctcdecode")):
        pytest.importorskip(module, exc_type=ImportError)
    value = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    before, now = RECORDS[release]["names"][place], parameters(value)
    if not before:
        return
    by_name = {name: (kind, default) for name, kind, default in now}
    for index, (name, kind, default) in enumerate(before):
        assert name in by_name
        if kind != "KEYWORD_ONLY":
            assert now[index][:2] == [name, kind]
        if default is not None and name not in CORRECTED_DEFAULTS[release]:
            assert by_name[name][1] == default or default.startswith("Reading(")
    added = [p for p in now if p[0] not in {name for name, _, _ in before}]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_keeps_its_flags(release):
    now = flags()
    for command, before in RECORDS[release]["flags"].items():
        assert set(before) <= set(now[command])


@pytest.mark.parametrize("release", WITH_FILES)
def test_every_module_is_found_and_the_c_header_keeps_its_declarations(release):
    record = RECORDS[release]
    optional = "fofe.adapters."  # looking into one of these would import its tool
    lost = [name for name in record["modules"] if optional not in name and not find_spec(name)]
    assert not lost and len(record["c"]) > 30
    assert set(record["c"]) <= set(c_declarations(HEADER))


@pytest.mark.parametrize("release", WITH_FILES)
def test_a_released_model_splits_and_scores_as_it_did_and_its_checkpoint_resumes(release, tmp_path):
    shutil.copy(HERE / f"{release}.checkpoint", tmp_path / "m.checkpoint")
    resumed = fofe.train(TEXT, tmp_path / "m", resume=True, **OPTIONS)
    models = [fofe.Model(HERE / f"{release}.fofe", engine=name) for name in engine_names()]
    for line, (tokens, score) in RECORDS[release]["lines"].items():
        for model in resumed, *models:
            assert model.tokenize(line) == tokens
            assert model.score(line) == pytest.approx(score, rel=0.02 if model is resumed else 0.01)


@pytest.mark.parametrize("release", WITH_FILES)
def test_saved_weights_and_pickled_decoders_mean_what_they_meant(release, monkeypatch):
    monkeypatch.chdir(FORMATS)
    old = {name: pickle.loads(data) for name, data in PICKLES[release].items() if "decod" in name}
    weights = fofe.DecodingWeights(0.4, 1.5, 0.7, 1.0)
    assert fofe.DecodingWeights.load(HERE / f"{release}-decoding.json") == weights
    assert old["decoding weights"] == weights
    rescoring = fofe.RescoringWeights.load(HERE / f"{release}-rescoring.json")
    assert rescoring == fofe.RescoringWeights(0.4, 1.5, None, 0.25)
    then, now = pickle.loads(PICKLES[release]["beam"]), old["decoder"].decode_beams(emissions())[0]
    assert (then.text, then.score) == (now.text, pytest.approx(now.score, abs=0.05))
    assert old["compatible decoder"].decode(emissions()) == then.text == "the cat sat"


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def old(release, monkeypatch):
    monkeypatch.chdir(FORMATS)
    return lambda name: pickle.loads(PICKLES[release][name])


def flat_penalty(release):
    """The first release charged an unknown word so, where later ones charge its spelling."""
    return 5.0 if release == "v1" else None


def test_pickled_values_load(old, release):
    assert old("empty state") == fofe.State()
    assert old("config") == fofe.Config(load_method=fofe.LoadMethod.LAZY)
    assert old("full score") == fofe.FullScoreReturn(-1.5, 3, False)
    assert old("evaluation").tokens == 5
    assert old("reading") == fofe.Reading(field="text")
    assert old("hypothesis") == fofe.Hypothesis(LINE, -1.0)
    assert old("weights") == fofe.RescoringWeights(0.5, 1.0, flat_penalty(release))
    assert isinstance(old("error"), fofe.NotACodeError)
    assert old("layer")(torch.ones(2, 1)).flatten().tolist() == [1, 1.5]
    assert old("kneser-ney").score(LINE) == pytest.approx(
        fofe.KneserNey.train(iter([LINE, "the dog ran"]), 2).score(LINE)
    )


def test_pickled_models_and_what_holds_them_load(old, release):
    model = fofe.Model("v1.fofe")
    assert old("model").score(LINE) == model.score(LINE) != model.score(LINE.upper())
    assert old("lowercase model").score(LINE.upper()) == model.score(LINE)
    lines = [LINE, "the zebra sat"]
    assert old("filter").scores(lines) == fofe.Filter(
        model, unknown_penalty=flat_penalty(release)
    ).scores(lines)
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
