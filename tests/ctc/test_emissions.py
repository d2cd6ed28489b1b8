"""Emissions as recognisers give them: padded, rounded, quantised and time-major."""

import math

import numpy as np
import pytest
from recordings import LABELS, SPOKEN, doubt, emissions
from test_search import either, noisy  # noqa: F401

import fofe

ROWS = emissions(LABELS, doubt(SPOKEN, 7, {"c": 0.55, "k": 0.4}), sure=0.95)
EXACT = np.exp(ROWS)
BYTES = np.minimum(np.round(EXACT * 256), 255)


@pytest.fixture(scope="module")
def decoder(model):
    return fofe.CTCDecoder(LABELS, model)


@pytest.mark.usefixtures("either")
@pytest.mark.parametrize("seed, value", [*enumerate([-100, 0, -math.inf, 1 / len(LABELS), -1e9])])
def test_padding_changes_nothing(model, seed, value):
    decoder, draws = fofe.CTCDecoder(LABELS, model, beam_width=4), np.random.default_rng(seed)
    rows = noisy("the market", LABELS, seed)
    rows = np.exp(rows) / np.exp(rows).sum(1, keepdims=True) if seed % 2 else rows
    before, after = draws.integers(1, 30, 2).tolist()
    inner = np.insert(rows, draws.integers(len(rows), size=5 * math.isfinite(value)), value, 0)
    padded = np.pad(inner, [(before, after), (0, 0)], constant_values=value)
    expected, found = (decoder.decode_beams(each, 3) for each in (rows, padded))
    assert [beam[:4] for beam in found] == [beam[:4] for beam in expected]
    assert found[0].words[0].start >= before and decoder.decode(padded[-after:]) == ""


@pytest.mark.usefixtures("either")
def test_rounded_probabilities_still_let_the_model_choose(model, caplog):
    decoder = fofe.CTCDecoder(LABELS, model)
    top_two = np.where(np.sort(EXACT)[:, -2:-1] <= EXACT, EXACT, 0)
    forms = [EXACT.round(2), EXACT * 0.7, top_two, BYTES / 256, BYTES, 100 * EXACT]
    forms += [BYTES.astype(np.uint8), (BYTES - 128).astype(np.int8), BYTES.astype(int).tolist()]
    forms += [(EXACT * 65535).astype(np.uint16), np.pad(BYTES.astype(np.uint8), [(3, 9), (0, 0)])]
    assert [decoder.decode(form) for form in forms] == [SPOKEN] * len(forms)
    assert not caplog.records


@pytest.mark.parametrize(
    "rows, remedy",
    [
        (1 / (1 + np.exp(-ROWS - 4)), "emission_type="),
        ((8 * ROWS + 40).astype(np.int8), "their scale"),
        (-ROWS, "-emissions"),
        (ROWS[: len(LABELS)].T, "emissions.T"),
    ],
)
def test_an_unsafe_guess_is_said_once(model, caplog, rows, remedy):
    decoder = fofe.CTCDecoder(LABELS, model)
    decoder.decode_batch([rows, rows])
    assert caplog.text.count(remedy) == 1


def test_the_type_can_be_stated(model, caplog):
    small = (ROWS - ROWS.min()) / 400  # logits that would pass for probabilities
    as_logits = fofe.CTCDecoder(LABELS, model, emission_type="logits")
    expected = fofe.CTCDecoder(LABELS, model).decode_beams(small - 1, 1)[0]
    assert as_logits.decode_beams(small, 1)[0].score == pytest.approx(expected.score, abs=0.01)
    caplog.clear()
    as_probabilities = fofe.CTCDecoder(LABELS, model, emission_type="probabilities")
    assert as_probabilities.decode(7 * EXACT) == SPOKEN and not caplog.records
    with pytest.raises(fofe.FofeError, match="negative"):
        as_probabilities.decode(ROWS)
    with pytest.raises(fofe.FofeError, match="emission_type"):
        fofe.CTCDecoder(LABELS, None, emission_type="softmax")


@pytest.mark.parametrize("utterances", [2, 60])
def test_a_time_major_batch_is_told_or_asked_about(caplog, utterances):
    decoder, draws = fofe.CTCDecoder(LABELS, None), np.random.default_rng(0)
    texts = ["".join(draws.choice(LABELS[2:], 12)) for _ in range(utterances)]
    batch = np.stack([emissions(LABELS, text) for text in texts])
    assert decoder.decode_batch(batch) == texts
    assert decoder.decode_batch(batch.swapaxes(0, 1), time_major=True) == texts
    assert decoder.decode_batch(batch.swapaxes(0, 1), lengths=[24] * utterances) == texts
    assert not caplog.records
    decoder.decode_batch(batch.swapaxes(0, 1))
    assert "time_major=" in caplog.text
    with pytest.raises(fofe.FofeError, match="swapaxes"):
        decoder.decode_batch(batch.swapaxes(1, 2))


def test_a_fault_late_in_a_long_chunk_leaves_the_stream_as_it_was(decoder):
    stream, long = decoder.stream(), np.tile(ROWS, (60, 1))
    long[-1, 3] = np.nan
    with pytest.raises(fofe.FofeError, match=f"frame {len(long) - 1} "):
        stream.feed(long)
    assert stream.feed(ROWS) == stream.finish() == SPOKEN


def test_a_long_stream_leaves_the_texts_that_it_gave_unchanged():
    labels, draws = ["", " ", *"abé€😀"], np.random.default_rng(0)
    parts = ["ab", "abé", "ab", "a€", "a😀"]
    text = " ".join("".join(draws.choice(list(part), 3)) for part in parts for _ in range(500))
    rows, stream, held = (
        emissions(labels, text, sure=0.9999),
        fofe.CTCDecoder(labels, None).stream(),
        {},
    )
    for end in range(7, len(text), 7):
        so_far = stream.feed(rows[2 * end - 14 : 2 * end])
        assert so_far == text[:end].rstrip() and so_far.encode() == text[:end].rstrip().encode()
        assert end % 3 or hash(so_far) == hash(text[:end].rstrip())
        if end % 50 == 0:
            held[end] = so_far
    assert held == {end: text[:end].rstrip() for end in held}


def test_a_wrong_blank_is_noticed(caplog):
    labels = ["*", " ", *LABELS[2:], "_"]
    fofe.CTCDecoder(labels, None).decode(emissions(labels, SPOKEN))
    assert "`blank=0`" in caplog.text
