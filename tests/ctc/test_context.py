"""Decoding with what came before. test_conformance.py checks the scores."""

import json
import random

import numpy as np
import pytest
from models import SINGLE, file_of, opened
from recordings import LABELS, recording

import fofe

TEXTS = "the market fell", "a gypsy vowed", "the market rose", "a gypsy fell"


def test_a_context_is_read_as_the_recognisers_output_is(folder):
    decoder = fofe.CTCDecoder(LABELS, opened(folder, "documents"))
    found = [
        decoder.decode_beams(recording(TEXTS[0]), 1, context=context)[0].log10_prob
        for context in ("a gypsy vowed\n", ["A GYPSY, vowed!", "..."], b"a gypsy vowed", None)
    ]
    assert found[0] == found[1] == found[2] != found[3]
    with pytest.raises(TypeError, match="a text, its lines or a State"):
        decoder.decode(recording(TEXTS[0]), context=3)


@pytest.mark.parametrize("name, said", [("words", "--context document"), (None, "no model")])
def test_a_decoder_that_has_no_use_for_context_says_so_once(folder, caplog, name, said):
    decoder, rows = fofe.CTCDecoder(LABELS, name and opened(folder, name)), recording(TEXTS[0])
    assert decoder.decode_beams(rows, context="") == decoder.decode_beams(rows)
    assert said not in caplog.text
    for _ in range(2):
        assert decoder.decode_beams(rows, context=TEXTS[1]) == decoder.decode_beams(rows)
    assert caplog.text.count(said) == 1


@pytest.fixture
def transcribe(run, folder, tmp_path):
    (tmp_path / "labels.json").write_text(json.dumps(LABELS))

    def call(utterances, *options, model=None):
        np.savez(tmp_path / "e.npz", **utterances)
        model = model or file_of(folder, SINGLE["documents"])
        files = tmp_path / "e.npz", "--labels", tmp_path / "labels.json"
        return run("transcribe", model, *files, "--json", *options)

    return call


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("listed", [False, True])
def test_transcribe_carries_each_recordings_text(transcribe, folder, tmp_path, threads, listed):
    recordings = [[f"{name}-{number}" for number in (2, 9, 10, 11)] for name in ("a", "b-7")]
    options = ["--carry-context"]
    if listed:
        recordings = [[*recordings[0], *recordings[1]][::-1]]
        (tmp_path / "segments").write_text("".join(f"{id} talk\n" for id in recordings[0]))
        options = ["--recordings", tmp_path / "segments"]
    ids = [id for each in recordings for id in each]
    random.Random(0).shuffle(ids)
    utterances = {id: recording(TEXTS[n % 4]) for n, id in enumerate(ids)}
    printed = transcribe(utterances, "--threads", threads, *options).ok
    found = {each["id"]: each for each in map(json.loads, printed.splitlines())}
    model = opened(folder, "documents")
    for each in recordings:
        texts = [found[id]["text"] for id in each]
        expected = [model.score(text, context=texts[:at]) for at, text in enumerate(texts)]
        assert [found[id]["log10_prob"] for id in each] == pytest.approx(expected, abs=1e-3)


def test_a_bad_utterance_ends_its_recording_with_its_own_error(transcribe):
    utterances = {f"a-{n}": recording(TEXTS[0]) * (np.nan if n == 2 else 1) for n in range(30)}
    assert transcribe(utterances, "--carry-context", "--threads", 3).refused("'a-2'")
    assert transcribe(utterances, "--carry-context", model="none").refused("need a model")


def test_transcribe_mixes_two_models(transcribe, folder):
    for second in "arpa", ("words", "domain"):
        options = "--mix", file_of(folder, second), "--mix-weight", 0.4
        found = json.loads(transcribe({"u": recording("the jinn")}, *options).ok)
        mixture = fofe.Mixture(opened(folder, "documents"), file_of(folder, second), 0.4)
        assert found["log10_prob"] == pytest.approx(mixture.score("the jinn"), abs=1e-3)
