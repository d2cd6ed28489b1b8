"""The dictionary that C++ makes, against the one that Python makes: both must decode alike."""

import string
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from library import RefusedError, call, needs_package, texts
from synthetic import saved, synthetic

import fofe
from fofe.recognition.labels import Labels
from fofe.text.tokenizer import Tokenizer

pytestmark = needs_package

SMALL = string.ascii_lowercase
WORDS = "the cat sat dog do we know it man can love making n't 's ' l' o'clock mr. twenty-five 3.5"
CASED = "The Cat Paris paris NATO café Größe Straße œuvre naïve it’s , . ! - Ёлка мир οδός"
SPOKEN = [
    "the cat sat",
    "we don't know it's the man's dog",
    "l'oeuvre l'œuvre o'clock mr mr. twentyfive twenty-five love-making love.making 35 3.5",
    "Paris paris NATO nato The CAT cafe café naive grosse größe strasse Straße",
    "'the' cat, zebra! dogs' can't unheard-of <unk>",
    "ёлка елка мир οδος οδός",
    "ılık Işık iyi İyi",
]
MODELS = {
    "small letters": (Tokenizer(), WORDS.split()),
    "cased words": (Tokenizer("words", rules=2), f"{WORDS} {CASED}".split()),
    "capitals": (Tokenizer(), WORDS.upper().replace("'", "Q").split()),
    "turkish": (Tokenizer(rules=2, dotless_i=True), f"{WORDS} ılık Işık İyi".split()),
    "older turkish": (Tokenizer(), f"{WORDS} ılık Işık İyi".split()),
    "characters": (Tokenizer("chars", rules=2), list(f"▁{SMALL}'é")),
    "cased characters": (Tokenizer("chars", rules=2), list(f"▁{string.ascii_letters},.")),
}
LABELS = {
    "small letters": ["", " ", *SMALL, "'"],
    "wav2vec2": ["<s>", "<pad>", "</s>", "<unk>", "|", *SMALL.upper(), "'"],
    "other capitals": ["<space>", *SMALL.upper(), *"ÉÖßİЕЛКАМИРΟΔΣ’-", "<blank>"],
    "both cases, marks": ["", " ", *string.ascii_letters, *"35',.!$/-\u0301\u0308ışёлкамир"],
    "sentencepiece": ["<blk>", "<unk>", "▁", "▁the", "▁ca", "▁do", "at", "n't", *SMALL, "'"],
    "suffixes": ["<blk>", "▁", "the▁", "at▁", "do", "[noise]", *SMALL, *"'35"],
    "at signs": ["<blk>", "the", "do@@", *SMALL, "'", *(f"{c}@@" for c in SMALL + "'")],
    "byte fallback": ["<blk>", "▁", "▁the", *SMALL, *(f"<0x{b:02X}>" for b in range(32, 256))],
    "byte level": ["<|end|>", "<pad>", "Ġ", "ĠTh", "Ġthe", "Ã©", *"Ã©¯Åĵ'", *string.ascii_letters],
    "wordpiece": ["[PAD]", "[UNK]", "the", "##at", *SMALL, *(f"##{c}" for c in SMALL + "'")],
}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Untrained, with unequal unigram scores; each in C and in Python."""
    paths = {"subwords": Path(__file__).parents[1] / "formats" / "v2-subword-compact.fofe"}
    for name, (tokenizer, tokens) in MODELS.items():
        model = synthetic(len(tokens) + 2, tokenizer)
        unigram = np.log(np.random.default_rng(0).dirichlet(np.ones(len(tokens) + 2)))
        arrays = model.arrays | {"unigram": unigram.astype(np.float32)}
        model = replace(model, vocabulary=["<unk>", "</s>", *tokens], arrays=arrays)
        paths[name] = saved(model.compact(), tmp_path_factory.mktemp("model") / "model.fofe")
    return {name: (call("open", path), fofe.Model(path)) for name, path in paths.items()}


def noisy(path, labels, seed):
    """Logits with a frame for each label of the path, and a blank after it."""
    frames = [each for label in path for each in (label, labels.blank)]
    logits = np.random.default_rng(seed).normal(0, 2, (len(frames), len(labels)))
    logits[np.arange(len(frames)), frames] += 4 + seed % 2 * 20
    return logits.astype(np.float32)


def paths_of(labels):
    """Of whichever spoken words the labels can spell."""
    for line in SPOKEN:
        found = [labels.spellings(w) or labels.spellings(w.upper()) for w in line.split()]
        yield [label for each in found if each for label in (*labels.gaps[:1], *each[0])]


def open_decoder(handle, names, blank, lexicon=None):
    entries = texts([part for entry in lexicon for part in entry]) if lexicon else None
    return call(
        "decoder_open", handle, texts(names), len(names), blank, entries, len(lexicon or ())
    )


def assert_alike(both, names, paths, lexicon=None, **settings):
    """`lexicon` is pairs of a word and its spelling, which may be None."""
    handle, model = both
    listed = {}
    for word, spelling in lexicon or ():
        listed.setdefault(word, []).append(spelling.split() if spelling else [])
    own = {name: settings[name] for name in settings if name in vars(fofe.DecodingWeights())}
    decoder = fofe.CTCDecoder(names, model, lexicon=listed or None)
    decoder = decoder.replace(
        replace(decoder.weights, **own), **{k: v for k, v in settings.items() if k not in own}
    )
    native = open_decoder(handle, names, decoder.labels.blank, lexicon)
    for name, value in settings.items():
        call("decoder_set", native, name, value)
    for seed, path in enumerate(path for path in paths for _ in ("noisy", "clear")):
        rows = noisy(path, decoder.labels, seed)
        ours, theirs = call("stream_open", native), decoder.stream()
        for chunk in np.array_split(rows, 3):
            assert call("stream_feed", ours, chunk, *chunk.shape) == theirs.feed(chunk)
        best, (expected,) = call("stream_finish", ours).contents, decoder.decode_beams(rows, 1)
        assert best.text.decode() == expected.text
        assert (best.score, best.acoustic_score, best.log10_prob) == pytest.approx(expected[1:4])
        words = best.words[: best.word_count]
        assert [(w.text.decode(), w.start, w.end, w.confidence) for w in words] == expected.words


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("model", [*MODELS, "subwords"])
def test_any_word(models, model, labels):
    assert_alike(models[model], LABELS[labels], paths_of(Labels.read(LABELS[labels])))


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("model", ["cased words", "cased characters"])
def test_a_list_of_words(models, model, labels):
    read = Labels.read(LABELS[labels])
    words = [w for w in " ".join(SPOKEN).split() if read.spellings(w) or read.spellings(w.upper())]
    assert_alike(models[model], LABELS[labels], paths_of(read), [(word, None) for word in words])


@pytest.mark.parametrize("case, gap", [(str, ""), (str.upper, " |"), (str.lower, "")])
@pytest.mark.parametrize("model", [*MODELS, "subwords"])
def test_a_lexicon_of_sounds(models, model, case, gap):
    names = ["<blank>", "<space>", "<unk>", *(f"p{number}" for number in range(12))]
    words = [*case(" ".join(SPOKEN)).split(), "the cat"]
    sounds = np.random.default_rng(0).integers(3, len(names), (len(words), 2)).tolist()
    spellings = [" ".join(names[label] for label in each) + gap for each in sounds]
    path = [label for each in sounds for label in (*each, *[1] * bool(gap))]
    assert_alike(models[model], names, [path], list(zip(words, spellings, strict=True)))


@pytest.mark.parametrize(
    "settings",
    [
        {"lm_weight": 1.2, "word_bonus": -1, "spelling_weight": 0.2, "unknown_penalty": 0.5},
        {"beam_width": 2},
        {"beam_threshold": 2.5, "label_threshold": 1.5},
        {"beam_threshold": np.inf},
    ],
)
def test_settings_mean_what_they_do_in_python(models, settings):
    names = LABELS["small letters"]
    assert_alike(models["cased words"], names, paths_of(Labels.read(names)), **settings)


@pytest.mark.parametrize(
    "model, first, size",
    [
        ("small letters", "a", 26),
        ("subwords", "а", 26),
        ("small letters", "а", 2),
        ("characters", "α", 2),
    ],
)
def test_a_model_that_knows_none_of_a_lexicon_is_refused(models, model, first, size):
    lexicon = [(3 * chr(ord(first) + index), letter) for index, letter in enumerate(SMALL[:size])]
    with pytest.raises(fofe.FofeError, match="no effect"):
        fofe.CTCDecoder(LABELS["small letters"], models[model][1], lexicon=dict(lexicon))
    with pytest.raises(RefusedError, match="no effect"):
        open_decoder(models[model][0], LABELS["small letters"], 0, lexicon)


@pytest.mark.parametrize("labels", ["both cases, marks", "byte fallback"])
@pytest.mark.parametrize("model", ["cased words", "characters"])
def test_sure_digits_and_symbols_are_kept_alike(models, model, labels):
    read = Labels.read(LABELS[labels])
    words = "35 3.5 $5 a/b XQ the".split()
    path = [label for word in words for label in (*read.gaps[:1], *read.spellings(word)[0])]
    assert_alike(models[model], LABELS[labels], [path] * 3, lm_weight=3, word_bonus=0)
