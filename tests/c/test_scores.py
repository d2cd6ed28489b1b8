"""The C library's words, scores and states against Python's."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import own_tokenizers
import pytest
from library import NO_BOS, NO_EOS, READY, SPELLING, RefusedError, call, needs_package, texts
from synthetic import saved, synthetic

import fofe
from fofe.text.tokenizer import Tokenizer

pytestmark = needs_package

FORMATS = Path(__file__).parents[1] / "formats"
LINES = ["the cat sat word3", "", "The dog, w7 ran ÉTÉ", "<s> w3 cat </s>", " a  b\tc "]


@pytest.fixture(params=["", "-document", "-paper", "-subword", "words", "chars"])
def both(request, tmp_path):
    path = FORMATS / f"v2{request.param}-compact.fofe"
    if not path.exists():
        model = synthetic(tokenizer=Tokenizer(request.param, lowercase=True, rules=2))
        model = replace(model, vocabulary=[*model.vocabulary[:-8], *"▁thecaé,"])
        path = saved(model.compact(), tmp_path / "model.fofe")
    return call("open", path), fofe.Model(path)


def score(handle, line, flags):
    result = np.zeros(1)
    call("score", handle, line, flags, result)
    return result[0]


def tokenize(handle, text, flags):
    ids = np.zeros(100, np.int32)
    return ids[: call("tokenize", handle, text, flags, ids, len(ids))].tolist()


def test_words_have_pythons_ids(both):
    handle, model = both
    ids = range(call("vocabulary_size", handle))
    assert [call("token", handle, index) for index in ids] == model.vocabulary
    assert [call("index", handle, token) for token in model.vocabulary] == list(ids)
    assert call("index", handle, "unheard") == 0 and call("splits_text", handle) == 1
    for line in LINES:
        assert tokenize(handle, line, 0) == model.tokenizer.ids(line).tolist()
        assert tokenize(handle, model.tokenizer.spaced(line), READY) == tokenize(handle, line, 0)
    assert tokenize(handle, "Cat", NO_BOS) == model.tokenizer.word_ids("Cat", False).tolist()


def test_scores_have_pythons_bits_under_every_flag(both):
    handle, model = both
    for line, no_bos, no_eos, spelling in product(LINES, (0, NO_BOS), (0, NO_EOS), (0, SPELLING)):
        expected = model.score(line, not no_bos, not no_eos, bool(spelling))
        flags = no_bos | no_eos | spelling
        assert score(handle, line, flags) == expected
        assert score(handle, model.tokenizer.spaced(line), flags | READY) == expected


@pytest.mark.parametrize("bos", [True, False])
def test_steps_have_pythons_bits(both, bos):
    handle, model = both
    state = np.zeros(call("state_size", handle), np.uint8)
    step, following = np.zeros(1, np.float32), np.zeros(len(model.vocabulary), np.float32)
    call("begin", handle, state, len(state), 0 if bos else NO_BOS)
    expected = model.full_scores(LINES[0], bos, eos=False)
    for token, (log10_prob, _, _) in zip(tokenize(handle, LINES[0], 0), expected, strict=True):
        call("step", handle, state, token, state, step)
        assert step[0] == log10_prob
    call("next_scores", handle, state, following, len(following))
    assert np.array_equal(following, model.next_log_probs(LINES[0], bos))


@pytest.mark.parametrize("name", [own_tokenizers.NAMES[0], own_tokenizers.NAMES[-1]])
def test_a_model_with_the_users_tokenizer_takes_ready_tokens_and_says_so(tmp_path, name):
    (tmp_path / "tokenizer").write_bytes(own_tokenizers.content(name))
    tokenizer = Tokenizer.named(tmp_path / "tokenizer", False, False)
    vocabulary = ["<unk>", "</s>", *tokenizer.closed_vocabulary()]
    stored = replace(synthetic(len(vocabulary), tokenizer), vocabulary=vocabulary)
    path, line = saved(stored.compact(), tmp_path / "model.fofe"), "the market fell sharply"
    handle, model = call("open", path), fofe.Model(path)
    assert call("splits_text", handle) == 0
    assert score(handle, model.tokenizer.spaced(line), READY) == model.score(line)
    assert (
        tokenize(handle, model.tokenizer.spaced(line), READY) == model.tokenizer.ids(line).tolist()
    )
    for refused in score, tokenize:
        with pytest.raises(RefusedError, match=r"needs a library .* FOFE_READY"):
            refused(handle, line, 0)
    with pytest.raises(RefusedError, match="needs a library"):
        call("decoder_open", handle, texts(["", " ", "a"]), 3, 0, None, 0)
