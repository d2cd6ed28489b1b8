"""A model that learns its user, and a model from bytes. The conformance test has the rest."""

import copy
import os
import pickle
import random
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import LINES, SINGLE, TEXTS, file_of, opened
from synthetic import synthetic

import fofe
from fofe.engine.extension import engine_names, native
from fofe.scoring.learning.learned_file import NO_WORD, LearnedFile
from fofe.scoring.learning.reference import ReferenceLearner

MINE = ["we met Marwenna today", "the market paid Marwenna"]


@pytest.fixture(scope="module", params=list(dict.fromkeys([engine_names()[0], "numpy"])))
def general(request, path):
    return fofe.Model(path, engine=request.param, lowercase=True)


def best(model, prefix, context="the"):
    return [word for word, _ in model.suggest(context, 3, prefix)]


def learned(model):
    return LearnedFile.parse(model.scorer.learner.serialize())


def test_a_name_typed_twice_is_suggested_as_it_was_written(general):
    personal = general.adapted(MINE)
    assert "Marwenna" in best(personal, "ma") and "marwenna" in personal
    assert "marwenna" not in general and "Marwenna" not in best(general, "ma")
    assert personal.vocabulary[: len(general.vocabulary)] == general.vocabulary
    assert isinstance(personal, fofe.Model) and "adapted" in repr(personal)


def test_a_capital_within_a_sentence_asks_for_a_learned_name(general):
    personal = general.adapted(MINE)
    assert best(personal, "ma")[0] == "market" and best(personal, "Ma")[:2] == [
        "Marwenna",
        "Market",
    ]


def test_a_phrase_grows_likelier_each_time(general):
    personal, scores = general.adapted(), [general.score("market the fell")]
    assert personal.score("market the fell") == pytest.approx(scores[0], abs=1e-5)
    for _ in range(3):
        personal.learn("market the fell")
        scores.append(personal.score("market the fell"))
    assert all(np.diff(scores) > 0.1)


@pytest.mark.skipif(not native(), reason="the extension is not built")
@pytest.mark.parametrize("kind", ["documents", "chars"])
def test_the_native_learner_is_its_reference_through_pruning_and_forgetting(folder, kind):
    base, draws = opened(folder, kind).scorer, random.Random(0)
    ours, theirs = native().Learner(base.engine, b"", 150), ReferenceLearner(base, b"", 150)
    words = [*base.tokenizer.vocabulary[:12], "<s>", "x" * 101, *(f"new{i}" for i in range(30))]
    for step in range(120):
        tokens = draws.choices(words, k=draws.randrange(9))
        written = [draws.choice([t, t.title()]) if t[0] != "<" else t for t in tokens]
        for learner in ours, theirs:
            learner.learn(" ".join(tokens), " ".join(written))
        if step % 10 == 9:
            word = draws.choice(words).upper()
            assert ours.forget(word) == theirs.forget(word)
        assert ours.serialize() == theirs.serialize()
        assert sum(row[2] != NO_WORD for row in LearnedFile.parse(ours.serialize()).rows) <= 150
        ids = ours.look_up(" ".join(tokens))
        (scores, state), (expected, same) = ours.run(b"", ids), theirs.run(b"", ids)
        assert scores == pytest.approx(expected, abs=1e-5) and state == same
        following = ours.distribution(state)
        assert following == pytest.approx(theirs.distribution(state), abs=1e-5)
        assert (10 ** following.astype(float)).sum() == pytest.approx(1, abs=1e-4)


def test_the_gate_does_not_lean_on_how_often_training_met_unknown_words():
    stored, scores = synthetic(), []
    for unigram in -6, -20:
        arrays = stored.arrays | {
            "unigram": np.append(np.float32(unigram), stored.arrays["unigram"][1:])
        }
        personal = fofe.Model.from_stored(replace(stored, arrays=arrays), "m").adapted(
            ["w5 w6"] * 9
        )
        scores.append(personal.score("w5 w7"))
    assert scores[0] == pytest.approx(scores[1], abs=0.05)


def test_memory_is_bounded_and_what_recurs_is_kept(general):
    lines = (f"once{i} we met Marwenna twice{i}" for i in range(100))
    personal = general.adapted(lines, max_ngrams=100)
    assert len(learned(personal).rows) <= 200 and "once0" not in personal
    assert "marwenna" in personal and "twice99" in personal


def test_a_forgotten_word_leaves_no_trace(general, tmp_path):
    personal = general.adapted(MINE)
    assert personal.forget("MARWENNA") and not personal.forget("Marwenna")
    assert "marwenna" not in personal and "Marwenna" not in best(personal, "mar")
    assert "met" in personal and (10 ** personal.next_log_probs("we")).sum() == pytest.approx(
        1, 1e-4
    )
    assert b"arwenna" not in personal.to_bytes()


def test_what_was_learned_comes_back_by_every_route(general, path, tmp_path):
    personal = general.adapted(MINE)
    personal.save(whole := tmp_path / "mine.fofe")
    personal.save_learned(apart := tmp_path / "mine.learned")
    fofe.export(personal, exported := tmp_path / "exported.fofe")
    fofe.export(whole, twice := tmp_path / "twice.fofe")
    options = {"engine": general.engine, "lowercase": True}
    for again in (
        *(fofe.Model(file, **options) for file in (whole, exported, twice)),
        fofe.Model.from_bytes(whole.read_bytes(), **options),
        pickle.loads(pickle.dumps(fofe.Model.from_bytes(personal.to_bytes(), **options))),
        pickle.loads(pickle.dumps(personal)),
        general.adapted(learned=apart),
        general.adapted(learned=apart.read_bytes()),
        personal.adapted(),
    ):
        assert learned(again) == learned(personal) and again.vocabulary == personal.vocabulary
        assert again.score_batch(MINE) == pytest.approx(personal.score_batch(MINE), abs=0.2)
        again.learn("zorvik")
        assert "zorvik" in again and "zorvik" not in personal


def test_an_onnx_graph_says_that_it_lacks_the_learning(model, tmp_path, caplog):
    pytest.importorskip("onnx")
    fofe.export(model.adapted(MINE), tmp_path / "step.onnx")
    assert "lacks what this model has learned" in caplog.text


def test_a_model_may_be_saved_over_its_own_file(model, tmp_path):
    model.adapted(MINE).save(file := tmp_path / "mine.fofe")
    (personal := fofe.Model(file)).learn("zorvik")
    personal.save(file)
    assert "zorvik" in fofe.Model(file) and "zorvik" in pickle.loads(pickle.dumps(personal))


def test_what_was_learned_outlives_its_model(folder):
    first, second = (fofe.Model(file_of(folder, ("words", text))) for text in TEXTS)
    moved = second.adapted(learned=first.adapted(LINES).scorer.learner.serialize())
    assert all(word in moved for word in ("gypsy", "jinn", "quixotic")) and "gypsy" not in second
    assert (10 ** moved.next_log_probs("a").astype(float)).sum() == pytest.approx(1, abs=1e-4)


def test_copies_decoders_and_mixtures_keep_the_model_as_it_was(general):
    personal = general.adapted(MINE)
    labels, frames = ["", " ", *"marwenzo"], np.log(np.full((6, 10), 0.1))
    kept, mixture = copy.copy(personal), fofe.Mixture(general, personal, 0.5)
    decoder = fofe.CTCDecoder(labels, personal, beam_width=3)
    before = kept.score("marwenna"), mixture.score("marwenna"), decoder.decode_beams(frames, 3)
    personal.learn("ma ma wa")
    personal.forget("marwenna")
    after = kept.score("marwenna"), mixture.score("marwenna"), decoder.decode_beams(frames, 3)
    assert after == before and personal.score("marwenna") != before[0]


def test_a_save_that_dies_leaves_the_old_file(model, tmp_path, monkeypatch):
    personal = model.adapted(MINE)
    for save in personal.save, personal.save_learned:
        save(file := tmp_path / save.__name__)
        before = file.read_bytes()
        personal.learn("zorvik")
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(os, "fsync", lambda _: 1 / 0)
            save(file)
        assert file.read_bytes() == before


def test_altered_learning_is_refused_or_still_sums_to_one(general):
    whole, draws = general.adapted(MINE).scorer.learner.serialize(), random.Random(0)
    refused = 0
    for _ in range(100):
        data = bytearray(whole[:-4])
        data[draws.randrange(len(data))] = draws.choice([0, 1, 2, 32, 255])
        try:
            personal = general.adapted(learned=data + zlib.crc32(data).to_bytes(4, "little"))
        except fofe.FofeError:
            refused += 1
        else:
            assert (10 ** personal.next_log_probs("we met")).sum() == pytest.approx(1, abs=1e-3)
    assert 10 < refused < 90
    for data, cause in (whole[:-9], "damaged"), (b"words", "not a file of"), (b"", "empty"):
        with pytest.raises(fofe.FofeError, match=cause):
            general.adapted(learned=data)


def test_mistakes_are_explained(model, path, tmp_path):
    for call, cause in (
        (lambda: model.learn("the"), r"model\.adapted"),
        (lambda: model.adapted(max_ngrams=5), "from 100"),
        (lambda: model.adapted(learned=tmp_path / "none"), "Check the path"),
        (lambda: model.adapted().save_learned(path), "would be lost"),
        (lambda: fofe.Model.from_bytes(b""), "'<bytes>': it is empty"),
        (lambda: fofe.Model.from_bytes(model.to_bytes()[:-9]), "'<bytes>': it is damaged"),
    ):
        with pytest.raises(fofe.FofeError, match=cause):
            call()


@pytest.mark.parametrize("kind", ["words", "byte-level"])
def test_a_model_from_bytes_scores_as_its_file_does(folder, kind):
    model = fofe.Model(file := file_of(folder, SINGLE[kind]))
    for data in file.read_bytes(), bytearray(model.to_bytes()):
        again = fofe.Model.from_bytes(data)
        assert again.score_batch(LINES) == model.score_batch(LINES) and again.path == b""
        assert pickle.loads(pickle.dumps(again.score))(LINES[0]) == model.score(LINES[0])


@pytest.mark.parametrize("engine", [None, "numpy"])
def test_a_stored_file_of_learned_words_still_opens(engine):
    formats = Path(__file__).parents[1] / "formats"
    general = fofe.Model(formats / "v2-compact.fofe", engine=engine)
    personal = general.adapted(learned=formats / "learned-1.bin")
    assert personal.suggest("the", 1, "Z")[0][0] == "Zorvik"
