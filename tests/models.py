"""Untrained models with real tokenisers and vocabularies, and every way to mix two of them."""

from dataclasses import replace
from functools import cache

import numpy as np
import own_tokenizers
from synthetic import synthetic
from texts import sentences

import fofe
from fofe.text.tokenizer import END, LATEST_RULES, UNKNOWN, Tokenizer

# Each has words, and letters, that the other lacks. Neither has a q or an x.
TEXTS = {
    "general": [*sentences(40, seed=1), "a gypsy vowed much"],
    "domain": [*sentences(15, seed=2), "the jinn joined zorvik"],
}
LINES = ["the jinn fell sharply", "a gypsy rose", "zorvik the quixotic market", "the market"]

SINGLE = {
    "words": ("words", "general"),
    "chars": ("chars", "general"),
    "subwords": ("subword", "general"),
    "byte-level": ("byte-level", "general"),
    "documents": ("words", "general", "document"),
    "chars in documents": ("chars", "general", "document"),
    "byte-level in documents": ("byte-level", "general", "document"),
}
TOKEN_BY_TOKEN = {
    "words + words": (SINGLE["words"], ("words", "domain")),
    "words + documents": (SINGLE["words"], ("words", "domain", "document")),
    "chars + chars": (SINGLE["chars in documents"], ("chars", "domain")),
    "words + n-gram": (SINGLE["words"], "arpa"),
    "documents + n-gram": (SINGLE["documents"], "arpa"),
    "chars + n-gram of chars": (SINGLE["chars"], "chars.arpa"),
}
WORD_BY_WORD = {
    "subwords + other subwords": (SINGLE["subwords"], ("subword", "domain", "document")),
    "words + chars": (SINGLE["words"], ("chars", "domain")),
    "chars + words": (SINGLE["chars in documents"], ("words", "domain")),
    "byte-level + n-gram": (SINGLE["byte-level"], "arpa"),
}
ADAPTED = {f"{name}, adapted": name for name in ("words", "byte-level in documents")}
KINDS = SINGLE | TOKEN_BY_TOKEN | WORD_BY_WORD | ADAPTED


def _splitter(kind, lines):
    if kind == "byte-level":
        return Tokenizer("huggingface", subwords=own_tokenizers.content(kind))
    splitter = Tokenizer(kind, drop_punctuation=True, rules=LATEST_RULES)
    return splitter.with_subwords(lines, 330) if kind == "subword" else splitter


def untrained(path, lines, splitter, context="sentence"):
    """It knows the tokens of these lines."""
    tokens = splitter.closed_vocabulary() or [t for line in lines for t in splitter.split(line)]
    vocabulary = list(dict.fromkeys([UNKNOWN, END, *tokens]))
    model = synthetic(len(vocabulary), splitter, context=context)
    counts = np.random.default_rng(0).integers(1, 100, len(vocabulary))
    arrays = model.arrays | {"unigram": np.log(counts / counts.sum()).astype(np.float32)}
    replace(model, vocabulary=vocabulary, arrays=arrays).save(path)
    return path


@cache
def file_of(folder, part):
    if part in ("arpa", "chars.arpa"):
        spaced = str if part == "arpa" else Tokenizer("chars").spaced
        fofe.KneserNey.train(map(spaced, TEXTS["domain"]), 3).write_arpa(folder / part)
        return folder / part
    kind, text, *context = part
    splitter = _splitter(kind, TEXTS[text])
    return untrained(folder / f"{'-'.join(part)}.fofe", TEXTS[text], splitter, *context)


def opened(folder, name, engine=None):
    if name in SINGLE:
        return fofe.Model(file_of(folder, SINGLE[name]), engine=engine)
    if name in ADAPTED:
        return opened(folder, ADAPTED[name], engine).adapted(TEXTS["domain"][-3:] * 2)
    first, second = (file_of(folder, part) for part in KINDS[name])
    return fofe.Mixture(fofe.Model(first, engine=engine), second, 0.3)
