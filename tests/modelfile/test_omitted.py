"""Words that the vocabulary has no room for are still spelled as the text spelled them."""

import itertools
import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from conftest import SMALL
from ctc.recordings import LABELS, recording
from texts import sentences

import fofe
from fofe.ctc import backends
from fofe.engine.extension import engine_names
from fofe.engine.spelling import SpellingModel
from fofe.errors import FileError
from fofe.modelfile.omitted import HASHES, SHARE, word_hashes
from fofe.modelfile.stored import StoredModel

NAMES = ["".join(letters) for letters in itertools.product("qxj", "yé語", "zwc", "qx")]
COMMON = sentences(600)
TEXT = COMMON + [f"today the {name} fell" for name in [*NAMES, NAMES[-1]]]
WORDS = len({word for line in COMMON for word in line.split()}) + 2
OPTIONS = SMALL | {"epochs": 2, "quiet": True, "vocab_size": WORDS - 20, "keep_repeats": True}


@pytest.fixture(scope="module")
def file(folder):
    fofe.train(TEXT, folder / "omitted.fofe", **OPTIONS)
    return folder / "omitted.fofe"


def test_the_file_has_just_the_words_that_its_vocabulary_lacks(run, file):
    stored = StoredModel.load(file)
    lacking = {word for line in TEXT for word in line.split()} - set(stored.vocabulary)
    assert set(stored.omitted.hashes) == set(word_hashes(lacking)) and lacking > set(NAMES)
    assert json.loads(run("info", file, "--json").ok)["omitted_words"] == len(lacking)


@pytest.mark.parametrize("engine", engine_names())
def test_they_divide_their_share_and_letters_divide_the_rest(file, engine):
    model, omitted = fofe.Model(file, engine=engine), StoredModel.load(file).omitted
    by_letters, draw = SpellingModel(model.vocabulary), random.Random(0)
    others = ["".join(draw.choices("qyzé", k=5 + n * n)) for n in range(30)]
    for word in NAMES + others:
        rest = by_letters.cost(word) - math.log10(1 - omitted.share)
        each = omitted.share / len(omitted.hashes)
        expected = -math.log10(each + 10**-rest) if word in NAMES else rest
        assert model.score(word) - model.score(word, spelling=True) == pytest.approx(expected, 1e-4)
        assert model.tokenizer.spelling_cost(word, False) == pytest.approx(
            by_letters.cost(word, False)
        )


@pytest.mark.parametrize("search", ["native", "reference"])
def test_a_decoder_writes_one_where_it_heard_another_spelling(monkeypatch, tmp_path, file, search):
    if search == "reference":
        monkeypatch.setattr("fofe.ctc.backends.planner", backends.reference_planner)
    stored, spoken = StoredModel.load(file), "today the jyzq fell"
    arrays = {name: array for name, array in stored.arrays.items() if name not in (HASHES, SHARE)}
    replace(stored, arrays=arrays).save(tmp_path / "without")
    heard = recording(spoken, "today the jyzs fell")
    assert fofe.CTCDecoder(LABELS, tmp_path / "without").decode(heard) != spoken
    decoder = fofe.CTCDecoder(LABELS, file, weights=fofe.DecodingWeights(0.5, 0, 1, 0))
    best = decoder.decode_beams(heard)[0]
    language = 0.5 * math.log(10) * fofe.Model(file).score(spoken, spelling=True)
    assert best.text == fofe.CTCDecoder(LABELS, file).decode(heard) == spoken
    assert best.score == pytest.approx(best.acoustic_score + language, abs=1e-3)


@pytest.mark.parametrize("corrections", [None, 0])
def test_a_budget_keeps_the_most_frequent(tmp_path, corrections):
    names = [f"name{n}" for n in range(900)]
    text = COMMON * 3 + names + names[-100:]
    options = OPTIONS | {"epochs": 1, "correction_size": corrections}
    fofe.train(text, tmp_path / "m", max_size=0.1, **options)
    kept = set(StoredModel.load(tmp_path / "m").omitted.hashes)
    assert len(kept) == 250 and kept > set(word_hashes(names[-100:]))
    assert (tmp_path / "m").stat().st_size <= 100_000


def test_an_adapted_model_keeps_them(tmp_path, file):
    fofe.train(sentences(200, 1), tmp_path / "m", init=file, epochs=1, threads=1, quiet=True)
    before, after = (StoredModel.load(path).omitted for path in (file, tmp_path / "m"))
    assert np.array_equal(before.hashes, after.hashes) and before.share == after.share


@pytest.mark.parametrize("choice", [{}, {"vocab": ["the", "market"]}, {"tokenizer": "chars"}])
def test_there_are_none_unless_the_size_left_words_out(tmp_path, choice):
    fofe.train(TEXT, tmp_path / "m", **OPTIONS | {"vocab_size": None, "epochs": 1} | choice)
    assert StoredModel.load(tmp_path / "m").omitted is None


@pytest.mark.parametrize("engine", engine_names())
@pytest.mark.parametrize(
    "damage", [{SHARE: np.ones(1, np.float32)}, {HASHES: np.arange(3, dtype=np.int64)}]
)
def test_damaged_ones_are_refused(tmp_path, file, engine, damage):
    stored = StoredModel.load(file)
    replace(stored, arrays=stored.arrays | damage).save(tmp_path / "m")
    with pytest.raises(FileError, match="omitted"):
        fofe.Model(tmp_path / "m", engine=engine)
