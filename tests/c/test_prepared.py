"""A decoder that Python has exported and C has loaded, against the one that it came from."""

import string
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from library import RefusedError, call, needs_package, opened
from synthetic import synthetic

import fofe
from fofe.text.tokenizer import Tokenizer

pytestmark = needs_package

FORMATS = Path(__file__).parents[1] / "formats"
WORDS = "the cat sat dog Paris 我们 学校 去 학교 n't do".split()
LETTERS = ["", " ", *string.ascii_lowercase, "'"]
SPOKEN = "the cat sat quilter don't"
CASES = {  # labels, what is spoken, and the decoder's other arguments
    "letters": (LETTERS, SPOKEN, {}),
    "settings": (LETTERS, SPOKEN, {"lm_weight": 1.1, "beam_threshold": 6, "hotword_weight": 9}),
    "lexicon": (LETTERS, "the cat sat", {"lexicon": ["the", "cat", "sat", "dog"]}),
    "pieces": (["<blk>", "▁", "▁the", "at", *LETTERS[2:], "<0xC3>", "<0xA9>"], "the café", {}),
    "chinese": (["", *"我们去学校好"], "我们去学校", {}),
}


@pytest.fixture(scope="module")
def model():
    stored = synthetic(len(WORDS) + 2, Tokenizer("words", rules=2))
    return fofe.Model.from_stored(replace(stored, vocabulary=["<unk>", "</s>", *WORDS]), "m")


def noisy(labels, text, seed):
    path = [
        label for word in text.split() for label in (*labels.gaps[:1], *labels.spellings(word)[0])
    ]
    frames = [each for label in path for each in (label, labels.blank)]
    logits = np.random.default_rng(seed).normal(0, 2, (len(frames), len(labels)))
    logits[np.arange(len(frames)), frames] += 6
    return logits.astype(np.float32)


def beams_of(handle, rows, most):
    found = call("decode_beams", handle, rows, *rows.shape, most)
    beams = [call("beams_at", found, i).contents for i in range(call("beams_count", found))]
    return [
        (
            beam.text.decode(),
            pytest.approx((beam.score, beam.acoustic_score, beam.log10_prob)),
            [
                (w.text.decode(), w.start, w.end, w.confidence)
                for w in beam.words[: beam.word_count]
            ],
        )
        for beam in beams
    ]


def assert_alike(handle, decoder, text, hotwords=None):
    for seed in range(4):
        rows = noisy(decoder.labels, text, seed)
        expected = decoder.decode_beams(rows, 5, hotwords)
        assert beams_of(handle, rows, 5) == [(b.text, b[1:4], b.words) for b in expected]
        call("stream_feed", stream := call("stream_open", handle), rows, *rows.shape)
        assert call("stream_finish", stream).contents.text.decode() == expected[0].text


@pytest.mark.parametrize("with_hotwords", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_it_decodes_as_python_does(model, tmp_path, case, with_hotwords):
    labels, text, options = CASES[case]
    hotwords = {"学好": 5} if case == "chinese" else ["Quilter", ("cat sat", 6), ("dog", -20)]
    decoder, hotwords = (
        fofe.CTCDecoder(labels, model, **options),
        hotwords if with_hotwords else None,
    )
    decoder.export(tmp_path / "decoder", hotwords)
    assert_alike(call("decoder_load", opened(model), tmp_path / "decoder"), decoder, text, hotwords)


def test_pruning_that_was_not_given_still_follows_the_weights(model, tmp_path):
    (decoder := fofe.CTCDecoder(LETTERS, model, beam_width=5)).export(tmp_path / "decoder")
    handle = call("decoder_load", opened(model), tmp_path / "decoder")
    call("decoder_set", handle, "lm_weight", 2)
    assert_alike(handle, decoder.replace(lm_weight=2), SPOKEN)


def test_a_model_that_learns_is_taken_as_it_is(model, tmp_path):
    handle, personal = call("adapt", opened(model), None, 0, 0), model.adapted(["sat quilter"] * 3)
    call("learn", handle, "sat quilter\n" * 3, 0)
    (decoder := fofe.CTCDecoder(LETTERS, personal)).export(path := tmp_path / "decoder")
    loaded = call("decoder_load_memory", handle, data := path.read_bytes(), len(data))
    call("forget", handle, "quilter", 0)
    assert_alike(loaded, decoder, SPOKEN)
    with pytest.raises(RefusedError, match="other words"):
        call("decoder_load", handle, path)


@pytest.mark.parametrize("name", ["decoder-1.bin", "decoder-1-lexicon.bin"])
def test_stored_decoders_keep_their_hotwords(name):
    handle = call("decoder_load", call("open", FORMATS / "v2-compact.fofe"), FORMATS / name)
    labels = ["", " ", *"THECASDOG"]
    rows = np.full((7, len(labels)), -30, np.float32)
    rows[range(7), [labels.index(letter) for letter in "THE CAT"]] = 0
    rows[4, labels.index("H")] = -1
    assert beams_of(handle, rows, 1)[0][0] == "THE HAT"


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:200] + b"\xff" + data[201:], "damaged"),
        (lambda data: data[:8] + b"\x02" + data[9:], "Upgrade fofe"),
        (lambda data: b"", "not a decoder"),
    ],
)
def test_a_bad_file_is_refused(change, cause):
    data = change((FORMATS / "decoder-1.bin").read_bytes())
    with pytest.raises(RefusedError, match=cause):
        call("decoder_load_memory", call("open", FORMATS / "v2-compact.fofe"), data, len(data))


def test_what_c_cannot_decode_is_not_exported(model, tmp_path):
    model.save(path := tmp_path / "model.fofe")
    output, plain = tmp_path / "decoder", fofe.CTCDecoder(LETTERS, path)
    for export, cause in (
        (lambda: fofe.CTCDecoder(LETTERS, None).export(output), "one model"),
        (lambda: fofe.CTCDecoder(LETTERS, fofe.Mixture(model, model)).export(output), "one model"),
        (
            lambda: fofe.CTCDecoder(LETTERS, model, visual_order=True).export(output),
            "reading order",
        ),
        (lambda: plain.export(output, {"cat": 1e9}), "smaller"),
        (lambda: plain.export(output, columns=99), "99 columns"),
        (lambda: plain.export(path), "an input"),
    ):
        with pytest.raises(fofe.FofeError, match=cause):
            export()
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == model.to_bytes()
