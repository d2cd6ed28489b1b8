"""The search against brute force, and the C++ one against its reference."""

import itertools
import math
import random
import string

import numpy as np
import pytest
import torch
from texts import NOUNS, VERBS, sentences

import fofe
from fofe.ctc import backends
from fofe.ctc.hotwords.phrases import Automaton
from fofe.engine.extension import engine_names, native
from fofe.recognition.labels import Labels

EXACT = {"beam_width": 10**6, "beam_threshold": math.inf, "label_threshold": math.inf}
WEIGHTS = fofe.DecodingWeights(0.7, 0.4, 0.8, 0.5)
LETTERS = ["", " ", *string.ascii_lowercase]
needs_native = pytest.mark.skipif(not native(), reason="the extension is not built")


@pytest.fixture(params=["native", "reference"])
def either(request, monkeypatch):
    if request.param == "reference":
        monkeypatch.setattr("fofe.ctc.backends.planner", backends.reference_planner)
    elif not native():
        pytest.skip("the extension is not built")


def acoustic_scores(logits, blank):
    """Every sequence of labels that fits the frames, with PyTorch's log probability of it."""
    frames, size = logits.shape
    others = [label for label in range(size) if label != blank]
    targets = [t for n in range(frames + 1) for t in itertools.product(others, repeat=n)]
    padded = torch.tensor([[*t, *[others[0]] * (frames - len(t))] for t in targets])
    log_probs = torch.from_numpy(logits).log_softmax(1)[:, None].expand(-1, len(targets), -1)
    lengths = [frames] * len(targets), list(map(len, targets))
    losses = torch.nn.functional.ctc_loss(log_probs, padded, *lengths, blank, "none").tolist()
    return {t: -loss for t, loss in zip(targets, losses, strict=True) if math.isfinite(loss)}


def assert_scores(decoder, model, logits, acoustic):
    beams = decoder.decode_beams(logits, n=10**6)
    assert {beam.text for beam in beams} == set(acoustic)
    assert [beam.score for beam in beams] == sorted((beam.score for beam in beams), reverse=True)
    assert beams[0].text == decoder.decode(logits)
    for beam in beams:
        unknown = sum(oov for _, _, oov in model.full_scores(beam.text))
        cost = 0.8 * model.tokenizer.unknown_cost(beam.text) + 0.5 * unknown
        language = 0.7 * math.log(10) * (model.score(beam.text) - cost)
        assert beam.acoustic_score == pytest.approx(acoustic[beam.text], abs=1e-4)
        assert beam.log10_prob == pytest.approx(model.score(beam.text), abs=1e-4)
        total = acoustic[beam.text] + language + 0.4 * len(beam.text.split())
        assert beam.score == pytest.approx(total, abs=1e-3)
        assert [word.text for word in beam.words] == beam.text.split()


@pytest.mark.parametrize(
    "variant, names",
    [
        ("default", ["", " ", "a", "l"]),
        ("default", ["▁the", "▁ba", "l", "<blk>"]),
        ("default", ["ba", "##l", "[PAD]", "[UNK]", "bal"]),
        ("subword", ["a", "|", "<pad>", "t"]),
        ("chars", ["a", "", " ", "t"]),
        ("document", ["", " ", "a", "the"]),
    ],
)
def test_with_no_pruning_the_scores_are_those_of_all_texts(either, trained, variant, names):
    model, labels = fofe.Model(trained(variant)), Labels.read(names)
    decoder = fofe.CTCDecoder(names, model, weights=WEIGHTS, **EXACT)
    for seed in range(2):
        logits = 2 * np.random.default_rng(seed).standard_normal((4 + seed, len(names)))
        acoustic = {}
        for target, score in acoustic_scores(logits, labels.blank).items():
            text = labels.text(label for each in target for label in (each, labels.blank))
            acoustic[text] = np.logaddexp(acoustic.get(text, -np.inf), score)
        assert np.exp(list(acoustic.values())).sum() == pytest.approx(1)
        assert_scores(decoder, model, logits, acoustic)


def readings(sounds, lexicon):
    """Every sequence of words with these sounds, once for each way to spell it."""
    if not sounds:
        yield ()
    for word, spelling in lexicon:
        if sounds[: len(spelling)] == spelling:
            yield from ((word, *rest) for rest in readings(sounds[len(spelling) :], lexicon))


@pytest.mark.parametrize("gap", ["", "|"])
def test_a_lexicon_has_homophones_and_several_spellings_of_a_word(either, model, gap):
    names = ["<blank>", "ə", "ð", *gap]
    lexicon = [("a", "ə"), ("the", "ðə"), ("the", "ðð"), ("fell", "ðə"), ("xyzzy", "əðə")]
    given = {word: [[*s, *gap] for w, s in lexicon if w == word] for word, _ in lexicon}
    decoder = fofe.CTCDecoder(names, model, lexicon=given, weights=WEIGHTS, **EXACT)
    logits, acoustic = 2 * np.random.default_rng(0).standard_normal((5, len(names))), {}
    for target, score in acoustic_scores(logits, 0).items():
        sounds = "".join(names[label] for label in target)
        if gap:
            sounds = "".join(f"{word}|" for word in sounds.replace("|", " ").split())
        for words in readings(sounds, [(word, spelling + gap) for word, spelling in lexicon]):
            acoustic[" ".join(words)] = np.logaddexp(acoustic.get(" ".join(words), -np.inf), score)
    assert_scores(decoder, model, logits, acoustic)


def noisy(text, names, seed, clarity=4.5):
    draws, labels = np.random.default_rng(seed), Labels.read(names)
    spelled = [(*labels.spellings(word)[0], *labels.gaps[:1]) for word in text.split()]
    path = [
        x
        for word in spelled
        for label in word
        for x in [label] * draws.integers(1, 3) + [labels.blank]
    ]
    logits = 1.3 * draws.standard_normal((len(path), len(names)))
    logits[np.arange(len(path)), path] += clarity
    return logits.astype(np.float32)


PIECES = [
    "",
    *(f"▁{a}" for a in string.ascii_lowercase),
    *string.ascii_lowercase,
    "▁the",
    "ay",
    "-",
]
WORDS = sorted({*" ".join(sentences(300)).split(), *NOUNS, *VERBS})
CODES = [*LETTERS, *"0157$.XQ"]
SUFFIXED = ["", *string.ascii_lowercase, *(f"{a}▁" for a in string.ascii_lowercase), "the▁"]
HOTWORDS = ["zebra :6", "the market :2.5", "market fell twice :2", "A", "sharply :-1"]


@needs_native
@pytest.mark.parametrize("hotwords", [None, HOTWORDS])
@pytest.mark.parametrize(
    "variant, names, lexicon",
    [
        ("default", LETTERS, None),
        ("default", PIECES, None),
        ("default", LETTERS, WORDS),
        ("default", CODES, None),
        ("default", SUFFIXED, WORDS),
        ("subword", LETTERS, None),
        ("chars", LETTERS, WORDS),
        (None, LETTERS, None),
    ],
)
def test_the_search_and_its_reference_agree(
    trained, monkeypatch, variant, names, lexicon, hotwords
):
    model = variant and fofe.Model(trained(variant))
    options = {"lexicon": lexicon, "beam_width": 8, "label_threshold": 4}
    ours = fofe.CTCDecoder(names, model, **options)
    monkeypatch.setattr("fofe.ctc.backends.planner", backends.reference_planner)
    reference = fofe.CTCDecoder(names, model, **options)
    last = "the market $5.17 x0 XQ zebra" if names is CODES else "the market fell the zebra"
    for seed, text in enumerate([*sentences(1, seed=5), last]):
        logits = noisy(text, names, seed, clarity=4.5 + 2 * seed)
        found, expected = (
            each.decode_beams(logits, 1 if hotwords else 4, hotwords) for each in (ours, reference)
        )
        assert [beam.text for beam in found] == [beam.text for beam in expected]
        for beam, other in zip(found, expected, strict=True):
            assert beam[1:4] == pytest.approx(other[1:4], abs=1e-3)
            assert [word[:3] for word in beam.words] == [word[:3] for word in other.words]
            assert [w.confidence for w in beam.words] == pytest.approx(
                [w.confidence for w in other.words], abs=1e-4
            )


@needs_native
@pytest.mark.parametrize("lexicon", [None, WORDS])
def test_a_long_utterance_agrees_though_the_search_frees_its_past(model, monkeypatch, lexicon):
    logits = noisy(" ".join(sentences(45, seed=3)), LETTERS, 0)
    options = {"lexicon": lexicon, "beam_width": 5, "label_threshold": 4}
    ours = fofe.CTCDecoder(LETTERS, model, **options).decode_beams(logits, 1)[0]
    monkeypatch.setattr("fofe.ctc.backends.planner", backends.reference_planner)
    reference = fofe.CTCDecoder(LETTERS, model, **options).decode_beams(logits, 1)[0]
    assert [word[:3] for word in ours.words] == [word[:3] for word in reference.words]
    assert ours.log10_prob == pytest.approx(model.score(ours.text), abs=1e-2)


@needs_native
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_every_instruction_set_decodes_alike(path, dtype):
    logits = noisy("the market fell sharply", PIECES + [f"<{i}>" for i in range(80)], 0).astype(
        dtype
    )
    logits[0, 5], logits[1, 6] = -np.inf, 1e-6
    first, *others = (
        fofe.CTCDecoder(PIECES + [f"<{i}>" for i in range(80)], fofe.Model(path, engine=name))
        for name in engine_names()[:-1]
    )
    assert first.decode_beams(logits) == first.decode_beams(logits.astype(np.float32))
    assert all(other.decode_beams(logits) == first.decode_beams(logits) for other in others)


def test_phrases_earn_for_each_place_where_they_are_whole():
    draw = random.Random(0)
    for _ in range(200):
        size = draw.randint(1, 3)  # of one length, so that none begins another
        phrases = {tuple(draw.choices([1, 2], k=size)) for _ in range(3)}
        hotwords, state, earned = Automaton(dict.fromkeys(phrases, 1)), 0, 0
        for word in (words := draw.choices([0, 1, 2], k=12)):
            state = hotwords.after(state, word)
            earned += hotwords.phrases[state].earned
        assert earned == size * sum(tuple(words[at : at + size]) in phrases for at in range(12))
