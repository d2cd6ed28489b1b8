"""Untrained models of any shape, with seeded weights. `synthetic.py FOLDER` writes `SHAPES`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from fofe.modelfile.architecture import Architecture
from fofe.modelfile.corrections import context_hashes
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import MASKS, longest_keys
from fofe.modelfile.stored import StoredModel
from fofe.text.tokenizer import END, UNKNOWN, Tokenizer
from fofe.training.finish.corrections.estimation import CANDIDATE
from fofe.training.finish.corrections.selection import LOOSE, Selection, by_context

LARGE = {"forgetting_factors": (0.55, 0.92), "group_size": 16, "ngram_rows": 900}
# The kernels have their own code for the widths of `tiny` and `small`, with their factors.
SHAPES = {
    "tiny": {"embedding": 48, "hidden": (96,)},
    "small": {"embedding": 80, "hidden": (128,)},
    "large tiny": {"embedding": 32, "hidden": (48,)} | LARGE,
    "large small": {"embedding": 48, "hidden": (96,)} | LARGE,
    "with rows": {"embedding": 64, "hidden": (64,), "group_size": 16, "ngram_rows": 900},
    "wide with rows": {"embedding": 144, "hidden": (23,), "group_size": 16, "ngram_rows": 9},
    "crossed": {"embedding": 80, "hidden": (96,)},
    "padded to tiny": {"embedding": 47, "hidden": (95,)},
    "padded to small": {"embedding": 65, "hidden": (113,)},
    "below tiny": {"embedding": 16, "hidden": (80,)},
    "between": {"embedding": 49, "hidden": (97,)},
    "above small": {"embedding": 81, "hidden": (129,)},
    "two spans": {"embedding": 128, "hidden": (64,)},
    "other factors": {"embedding": 48, "hidden": (96,), "forgetting_factors": (0.3, 0, 1)},
    "deep": {"embedding": 48, "hidden": (128, 128), "hidden_codes": True, "order": 2},
    "document": {"embedding": 80, "hidden": (96,), "context": "document"},
    "corrected": {"embedding": 32, "hidden": (48,), "corrections": 3000} | LARGE,
    "paper": {"embedding": 48, "hidden": (96, 80), "gated": False, "as_in_paper": True},
}


def first_keys(words, rows):
    """Of the n-grams that come first in `words`."""
    chains = (key & mask for key in longest_keys(words).tolist() for mask in MASKS)
    return np.array(list(dict.fromkeys(chains))[:rows], np.int64)


def random_entries(count, words=400, seed=0):
    """{context: {word: value}}. The contexts are from `random_lines`; a few have many words."""
    draws, entries = np.random.default_rng(seed), {}
    text = [1, *(int(word[1:]) for word in random_lines([400], words)[0].split())]
    while (left := count - sum(map(len, entries.values()))) > 0:
        end, size = draws.integers(1, len(text)), min(int(draws.pareto(0.8)) + 1, 300, left)
        context = tuple(text[max(end - draws.integers(1, 5), 0) : end])
        followers = {text[end], *draws.integers(0, words, size - 1).tolist()}
        values = draws.dirichlet(np.ones(len(followers) + 1))[1:] * 0.8 + 1e-5
        entries[context] = dict(zip(followers, values.tolist(), strict=True))
    return entries


def correction_table(entries, words=400, most_bytes=10**8, signature_bits=40, load=LOOSE):
    """A higher value has the higher priority."""
    rows = [
        (context_hashes(np.array([context]))[0], word, value, 1 + 9 * value, len(context))
        for context, followers in entries.items()
        for word, value in followers.items()
    ]
    pieces = [by_context(np.array(rows, CANDIDATE))]
    selection = Selection(pieces, most_bytes, 5, words, load, signature_bits)
    return selection.pack(np.ones(5, np.float32), 1)[0]


def synthetic(words=400, tokenizer=None, corrections=0, **sizes):
    """Its words are w2, w3 and so on, by id."""
    usual = {"embedding": 16, "hidden": (16,), "forgetting_factors": (0, 0.5, 0.9), "gated": True}
    net = Architecture(**usual | sizes)
    some_text = [int(word[1:]) for word in random_lines([400], words)[0].split()]
    keys = (
        {"ngrams.keys": first_keys(np.array(some_text), net.ngram_rows)} if net.ngram_rows else {}
    )
    model = StoredModel(
        net,
        Layout.plan(words, 100, 16 if net.group_size else 48, net.group_size),
        [UNKNOWN, END, *(f"w{index}" for index in range(2, words))],
        tokenizer or Tokenizer(),
        {"cache.decay": np.ones(32)} | keys,
        {},
    )
    draws, arrays = np.random.default_rng(0), dict(keys)
    for name, shape in model.shapes().items():
        if name.endswith(".weight"):
            arrays[name] = draws.normal(0, shape[1] ** -0.5, shape).astype(np.float16)
        else:
            arrays[name] = draws.uniform(0.1, 0.9, shape).astype(np.float32)
    arrays["factors"] = np.array(model.architecture.forgetting_factors, np.float32)
    arrays["unigram"] = np.full(words, -np.log(words), np.float32)
    if corrections:
        arrays |= correction_table(random_entries(corrections, words), words)
    return replace(model, arrays=arrays)


def saved(model, path):
    model.save(path)
    return path


def random_lines(lengths, words=400):
    draws = np.random.default_rng(1)
    return [" ".join(f"w{index}" for index in draws.integers(2, words, n)) for n in lengths]


if __name__ == "__main__":
    for name, shape in SHAPES.items():
        synthetic(**shape).compact().save(Path(sys.argv[1], f"{name.replace(' ', '-')}.fofe"))
