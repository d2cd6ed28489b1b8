"""Confidence, a stream's final words, and the defaults for each kind of recogniser."""

import math
import string

import numpy as np
import pytest
from texts import sentences

import fofe
from fofe.ctc import backends

LETTERS = ["", " ", *string.ascii_lowercase]


@pytest.fixture(params=["native", "reference"])
def either_search(request, monkeypatch):
    if request.param == "reference":
        monkeypatch.setattr("fofe.ctc.backends.planner", backends.reference_planner)


def logits_of(text, clarity=30.0, seed=None):
    path = [label for char in text if char in LETTERS for label in (LETTERS.index(char), 0)]
    logits = clarity * np.eye(len(LETTERS))[path]
    return (
        logits if seed is None else logits + np.random.default_rng(seed).normal(size=logits.shape)
    )


@pytest.mark.parametrize("rest", ["", " and so on and on and on" * 3])
def test_a_close_rival_lowers_the_confidence_of_its_word_alone(either_search, rest):
    logits = logits_of("the cat sat" + rest)
    logits[8, LETTERS.index("b")] = 30 - math.log(0.6 / 0.4)
    words = fofe.CTCDecoder(LETTERS, None).decode_beams(logits, 1)[0].words
    share = 1 / (1 + (0.4 / 0.6) ** (1 / 1.5))
    expected = [1, 0.6 ** (1 / 3) * share] + [1] * (len(words) - 2)
    assert [word.confidence for word in words] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("with_lexicon", [False, True])
def test_final_words_never_change_and_do_not_wait_for_the_end(either_search, model, with_lexicon):
    text = " ".join(sentences(4, seed=3))
    lexicon = sorted(filter(str.isalpha, set(text.split()))) if with_lexicon else None
    decoder = fofe.CTCDecoder(LETTERS, model, lexicon=lexicon, beam_width=6, label_threshold=4)
    logits = logits_of(text, 5, seed=0)
    best, stream = decoder.decode_beams(logits, 1)[0], decoder.stream()
    assert stream.final_words == stream.tentative_words == []
    for chunk in np.array_split(logits, 30):
        so_far, final = stream.feed(chunk), stream.final_words
        assert final == best.words[: len(final)]
        assert [word.text for word in final + stream.tentative_words] == so_far.split()
    assert len(best.words) - 8 < len(final) < len(best.words) and len(best.words) > 12
    assert stream.finish() == best.text
    assert (stream.final_words, stream.tentative_words) == (best.words, [])


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        (["<pad>", "<s>", "|", *string.ascii_uppercase, *string.digits], "speech"),
        ([" ", *string.ascii_lowercase, ""], "speech"),
        (["<pad>", "▁the", "▁", *string.ascii_lowercase], "ocr"),
        (LETTERS, "ocr"),
        ([" ", *string.ascii_letters, *string.digits, "<blank>"], "ocr"),
    ],
)
def test_the_labels_suggest_the_kind(model, labels, kind):
    def weights(**named):
        return fofe.CTCDecoder(labels, model, **named).weights

    assert weights() == weights(kind=kind) and weights(kind="speech") != weights(kind="ocr")
    assert weights(kind="ocr") == fofe.DecodingWeights(0.33, 3, 0.6, 2) == fofe.DecodingWeights()
    assert weights(lm_weight=0.4, word_bonus=1) == fofe.DecodingWeights(0.4, 1, 0.6, 2)


def test_an_unknown_kind_is_refused():
    with pytest.raises(fofe.FofeError, match="'speech' or 'ocr'"):
        fofe.CTCDecoder(LETTERS, None, kind="song")
