"""The C library's suggestions and learning against Python's."""

from itertools import product

import numpy as np
import pytest
from library import (
    NO_BOS,
    NO_CAPITALS,
    NO_EOS,
    SPELLING,
    TYPOS,
    RefusedError,
    Suggestion,
    call,
    needs_package,
    opened,
    texts,
)
from synthetic import synthetic

import fofe
from fofe.text.tokenizer import Tokenizer

pytestmark = needs_package

MINE = "w3 met Zorvik, w7\r\n\nÉlan w3 Zorvik"


@pytest.fixture(params=["sentence", "document"])
def model(request):
    splitter = Tokenizer("words", lowercase=True, rules=2)
    return fofe.Model.from_stored(synthetic(400, splitter, 500, context=request.param), "m")


def assert_same_suggestions(handle, model):
    contexts, room = ["", "w3", "W5 w9\n\nw3 zorvik\n...\nw3 ", "w4\r\n"], (Suggestion * 4)()
    for context, prefix, flags in product(contexts, ["", "W1", "Zr", "E\u0301"], range(0, 64, 16)):
        count = call("suggest", handle, context, prefix, texts(["W12"]), 1, flags, room, 4)
        options = {"typos": flags & TYPOS, "capitals": not flags & NO_CAPITALS, "exclude": ["W12"]}
        expected = model.suggest(context, 4, prefix, **options)
        assert [(each.word.decode(), each.score) for each in room[:count]] == expected


def test_suggestions_are_pythons(model):
    assert_same_suggestions(opened(model), model)


def test_learning_is_pythons(model, tmp_path):
    handle, personal = call("adapt", opened(model), None, 0, 0), model.adapted()
    call("learn", handle, MINE, 0)
    personal.learn(MINE)
    assert call("forget", handle, "w7", 0) == personal.forget("w7") == 1
    assert_same_suggestions(handle, personal)
    assert_same_suggestions(opened(personal), personal)
    for line, flags in product(["w3 Zorvik unheard", "", "<s> élan </s>"], [0, NO_BOS, NO_EOS]):
        call("score", handle, line, flags | SPELLING, score := np.zeros(1))
        expected = personal.score(line, flags != NO_BOS, flags != NO_EOS, spelling=True)
        assert score[0] == pytest.approx(expected)
    call("save_learned", handle, tmp_path / "from C")
    personal.save_learned(tmp_path / "from Python")
    assert (tmp_path / "from C").read_bytes() == (tmp_path / "from Python").read_bytes()


def test_a_save_that_fails_leaves_everything_as_it_was(model, tmp_path):
    handle = call("adapt", opened(model), None, 0, 0)
    model.save(file := tmp_path / "model.fofe")
    for path, cause in (file, "would be lost"), (tmp_path / "no" / "folder", "No such file"):
        with pytest.raises(RefusedError, match=cause):
            call("save_learned", handle, path)
    assert list(tmp_path.iterdir()) == [file] and file.read_bytes() == model.to_bytes()
