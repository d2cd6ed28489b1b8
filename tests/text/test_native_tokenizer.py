"""The extension's tokeniser against the Python one, which defines it."""

import functools
import itertools
import random
import sys
import unicodedata
from dataclasses import replace

import pytest
from synthetic import synthetic
from texts import LANGUAGES, sentences

import fofe
from fofe.engine.extension import native
from fofe.engine.opening import open_stored
from fofe.text import segments
from fofe.text.segments import SETS
from fofe.text.tokenizer import KINDS, Tokenizer

pytestmark = pytest.mark.skipif(not native(), reason="the extension is not built")

TOKENIZERS = [
    Tokenizer(kind, lowercase, drop, rules=rules, dotless_i=dotless)
    for kind, drop, rules in itertools.product(KINDS, (False, True), (1, 3))
    for lowercase, dotless in ((False, False), (True, False), (True, True))
    if not (kind == "whitespace" and drop)
] + [Tokenizer("words", rules=2), Tokenizer("chars", True, True, rules=2)]
HARD = {
    "marks": "aeoAE\u0301\u0323\u0308\u0307\u031b\u0345\u0344\u0340\u05b0\u0f73\u212b\u1e9b",
    "jamo": "\u1100\u1112\u1161\u1175\u11a7\u11a8\u11c2\u115f\u1160\ua960\ud7b0\ud7cb가각힣",
    "conjuncts": "कषि\u094d\u093c\u0958\u200d\u200cকো\u09cd\u09c7\u09be\u0600\u0d4eក\u17d2กำ\u0e31",
    "emoji": "👩💻❤©#1\U0001f3fd\u200d\ufe0f\u20e3\U000e0067ℹⓂ",
    "flags": "🇫🇷🇩🇪\u200d\u0301a",
    "sigma": "ΣΣσςΑα'.:\u0301\u0345ʰ\u00ad\ufeff1",
    "dotted i": "İIıi\u0307\u0323\u00ad\ufeffẞǅ",
    "markers": ["<s>", "</s>", "<unk>", "<S>", "<UNK>", "<", ">", "s", "/", "\u0338", "▁", " "],
    "space sign": "▁▁ a語\u0301\u0600",
    "joints": "12٣１aZ.,;:'’_\"אב·\u066c\uff0e\u202f\u0301½",
    "hebrew": "אב'’\"\u05b0\u05f3a1_ ",
    "spaces": " \t\n\x0b\x1c\x1f\x85\xa0\u1680\u180e\u2000\u2028\u3000\u200b\u2060\0\x7fa",
    "unspaced": "語のカーｶ\uff9e\u3099々〆。\uf900\U00020000\U0002f800 a",
}


@functools.cache
def subwords():
    lines = [*sentences(100), *itertools.chain(*LANGUAGES.values()), "aaaa aaa 1,2 ΣΣ 👩💻"]
    return Tokenizer("subword").with_subwords(lines * 3, 700).subwords


def both(tokenizer):
    if tokenizer.kind == "subword":
        tokenizer = replace(tokenizer, subwords=subwords())
    stored = synthetic(4, tokenizer)
    return open_stored(stored, "synthetic", "portable", False).engine, tokenizer


@functools.cache
def assigned():
    """All but private use. A later Python knows a few more than the tables, which decline those."""
    chars = map(chr, range(sys.maxunicode + 1))
    return [char for char in chars if unicodedata.category(char) not in ("Cn", "Cs", "Co")]


@functools.cache
def by_class():
    """Characters that the rules treat alike, so that a small class is drawn as often as a large."""
    import regex

    everything = "".join(assigned())
    patterns = [*SETS.values(), r"\p{GCB=Prepend}", r"\p{GCB=SpacingMark}", r"\p{GCB=Control}"]
    patterns += [r"\p{InCB=Consonant}", r"\p{InCB=Linker}", r"\p{Lu}", r"\p{Lm}", r"\p{Mn}"]
    classes = [regex.findall(f"(?V1){pattern}", everything) for pattern in patterns]
    decomposed = [
        unicodedata.normalize("NFD", c) for c in assigned() if unicodedata.decomposition(c)
    ]
    return [*classes, decomposed, assigned(), " "]


def random_texts(seed, count):
    draw = random.Random(seed)
    for _ in range(count):
        pool = [*draw.choice(list(HARD.values())), " "]
        yield "".join(draw.choices(pool, k=draw.randint(1, 12)))
        pool += draw.choice(list(HARD.values()))
        yield "".join(draw.choices(pool, k=draw.randint(1, 30)))
        yield "".join(map(draw.choice, draw.choices(draw.sample(by_class(), 4), k=10)))
        yield "".join(draw.choices("aaeIt19 .,;'_<>s\t\x1c", k=draw.randint(0, 40)))


def compare(tokenizer, texts):
    """Returns the share that was declined."""
    engine, tokenizer = both(tokenizer)
    declined = []
    for text in texts:
        tokens = engine.split(text)
        declined.append(tokens is None)
        assert tokens is None or tokens == " ".join(tokenizer.split(text)), ascii(text)
    return sum(declined) / len(declined)


@pytest.mark.parametrize("tokenizer", TOKENIZERS, ids=repr)
def test_both_split_hard_strings_alike(tokenizer):
    declined = compare(tokenizer, random_texts(TOKENIZERS.index(tokenizer), 300))
    assert declined <= (0 if unicodedata.unidata_version == "14.0.0" else 0.1)


@pytest.mark.parametrize("rules", [1, 3])
@pytest.mark.parametrize("kind", ["words", "chars"])
def test_both_agree_on_every_character(kind, rules):
    draw, chars = random.Random(rules), assigned()
    frames = ["a{}b", "1{}2", "{0}{0}", "क{}ष", "{}\u0301", "A{}Σ", "👩\u200d{}", "क\u094d{}"]
    texts = (
        " ".join(map(draw.choice(frames).format, chars[at : at + 16]))
        for at in range(0, len(chars), 16)
    )
    assert compare(Tokenizer(kind, lowercase=True, rules=rules), texts) < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_text_is_never_declined(kind):
    lines = [*itertools.chain(*LANGUAGES.values()), "“Don’t,” said Zoë—twice… \ue000"]
    assert compare(Tokenizer(kind, lowercase=True, rules=2), lines) == 0


@pytest.mark.parametrize(
    "text", ["w2 \ud800 w3", "w2 \U000efff0 w3", "w2 é " * 60_000], ids=["surrogate", "new", "long"]
)
def test_python_splits_what_the_extension_declines(text):
    tokenizer = Tokenizer("words", rules=2)
    assert both(tokenizer)[0].split(text) is None
    model = fofe.Model.from_stored(synthetic(4, tokenizer), "synthetic")
    known = [word if word in ("w2", "w3") else "<unk>" for word in text.split()]
    assert model.score(text) == model.score(" ".join(known))


def test_an_older_regex_splits_text_alike(monkeypatch):
    """Its patterns are made up to Unicode 18, and must then agree with the extension."""
    monkeypatch.setattr(segments, "has_current_unicode", lambda: False)
    for name in "_cluster_pattern", "_word_pattern":
        monkeypatch.setattr(segments, name, functools.cache(getattr(segments, name).__wrapped__))
    for kind in "words", "chars":
        compare(Tokenizer(kind, rules=3), random_texts(0, 300))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [(2, "ג'ורג ' מס ' 5 dogs ' וכוּ ' ."), (3, "ג'ורג' מס' 5 dogs ' וכוּ' .")],
)
def test_a_hebrew_word_keeps_its_last_apostrophe_in_new_models(rules, expected):
    engine, tokenizer = both(Tokenizer("words", rules=rules))
    text = "ג'ורג' מס’5 dogs' וכוּ'."
    assert engine.split(text) == " ".join(tokenizer.split(text)) == expected
