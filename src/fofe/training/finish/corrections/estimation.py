"""Which n-grams the network gives too little, by how much, and what correcting each would gain.

Orders are taken from the lowest up, and each is fitted to what those below it have left. The
constants were tuned on held-out books and Wikipedia articles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.modelfile.corrections import context_hashes
from fofe.text.tokenizer import END_ID
from fofe.training.finish.corrections.scoring import Floats, Ids, Spans
from fofe.training.finish.corrections.work import Advance

# `priority` is the gain in nats on the training text, or less if its context cannot pay for itself.
CANDIDATE = np.dtype(
    [("context", "u8"), ("word", "u4"), ("value", "f4"), ("priority", "f2"), ("length", "u1")]
)
LEAST_GAIN = 0.02
CONTEXT_COST = 1.5  # its slot in a bucket, in entries of the same size
MOST_TOTAL = 0.95  # of a context's values

# A phrase that fills one chapter will seldom be met again. So an occurrence within so many tokens
# of the last one counts for less, for its n-gram and for its context.
_NEAR, _NEAR_COUNT = 4096, 0.4
_DISCOUNT, _UNSEEN = 0.7, 2.0  # taken from an n-gram's count; added to a context's
_DOUBT = 0.55  # how far the network's probability pulls that of a rare n-gram, in the exponent
_LEAST_STEP = 0.3  # of the counts' probability; where the solver starts
# Entries are found as if their context gave up more than it does, and then scaled down. So more of
# its words get one, and those that the network overrates lose by having none.
_OVERSTATED, _BIGRAM_SCALE, _SCALE = 1.4, 0.65, 0.85
_GAIN_TO_APPLY = 0.3  # higher orders assume that such an entry is in the file

Candidates = NDArray[np.void]
Mask = NDArray[np.bool_]


def sorted_with_order(keys: Ids) -> tuple[Ids, Ids]:
    """A stable sort of keys from 0 up. Packing each one's index in makes it far faster."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 64:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    packed = keys.view(np.uint64) << np.uint64(bits)
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & np.uint64((1 << bits) - 1)).view(np.int64)
    packed >>= np.uint64(bits)
    return packed.view(np.int64), order


def run_starts(keys: NDArray[np.integer]) -> Mask:
    starts = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=starts[1:])
    return starts


def _repeated(starts: Mask) -> Mask:
    """Whether each is in a run of two or more."""
    repeated = ~starts
    repeated[:-1] |= repeated[1:].copy()
    return repeated


def _sums(groups: Ids, weights: NDArray[np.floating]) -> Floats:
    """For each, the sum over its group."""
    return np.bincount(groups, weights).astype(np.float32)[groups]


class _Tokens(NamedTuple):
    """Those of one context are in the order of the text."""

    contexts: Ids  # numbered from 0
    positions: Ids
    words: NDArray[np.uint32]
    probs: Floats  # by the network and the lower orders


def _priorities(contexts: Ids, gains: Floats) -> Floats:
    """A context is worth its place up to the price p at which Σ max(gain - p, 0) = its cost × p."""
    prices = np.zeros_like(gains)
    for _ in range(3):  # Newton's method
        above = (gains >= prices).astype(np.float32)
        prices = _sums(contexts, gains * above) / (_sums(contexts, above) + CONTEXT_COST)
    return np.minimum(gains, prices)


def _fit_order(tokens: _Tokens, word_bits: int, scale: float) -> tuple[Ids, Floats, Floats]:
    """A position, a value and a priority for each n-gram that gains. Corrects `tokens.probs`."""
    keys, order = sorted_with_order(tokens.contexts << word_bits | tokens.words)
    starts = run_starts(keys)
    repeated = np.flatnonzero(_repeated(starts))  # one that is seen once gains nothing
    order, firsts = order[repeated], np.flatnonzero(starts[repeated])
    contexts, times = keys[repeated[firsts]] >> word_bits, np.diff(firsts, append=len(order))
    positions, probs, seen = tokens.positions[order], tokens.probs[order], times.astype(np.float32)
    if not len(order):
        return positions, probs, probs

    near = np.diff(positions, prepend=0) <= _NEAR
    near[firsts] = False
    counts = seen - (1 - _NEAR_COUNT) * np.add.reduceat(near, firsts, dtype=np.float32)
    context_counts = np.bincount(tokens.contexts).astype(np.float32)
    totals = context_counts[contexts] + _UNSEEN - _sums(contexts, seen - counts)
    counted = (counts - _DISCOUNT) / totals

    # The best value v has mean(1 / (p + v)) = 1 / counted, over the n-gram's occurrences. One step
    # from the plain mean of p finds the single probability that gives the same v.
    value = np.maximum(counted - np.add.reduceat(probs, firsts) / seen, _LEAST_STEP * counted)
    inverses = np.add.reduceat(1 / (probs + np.repeat(value, times)), firsts)
    below = np.maximum(seen / inverses - value, 1e-9)
    counted *= np.minimum(below / counted, 1) ** (_DOUBT / counts)
    # What the context gives to its entries, it takes from every word.
    given = _OVERSTATED * _sums(contexts, np.maximum(counted - below, 0))
    below *= np.maximum(1 - given, 1 - MOST_TOTAL)
    values = np.maximum(counted - below, 0)
    gains = (counted * np.log1p(values / below) - values) * totals
    values *= scale

    applied = values * (gains > _GAIN_TO_APPLY)
    taken = np.bincount(contexts, applied, len(context_counts)).astype(np.float32)
    tokens.probs[:] *= np.maximum(1 - taken, 1 - MOST_TOTAL)[tokens.contexts]
    tokens.probs[order] += np.repeat(applied, times)

    gaining = np.flatnonzero(gains > LEAST_GAIN)
    priorities = _priorities(contexts[gaining], gains[gaining])
    kept = priorities > LEAST_GAIN
    return positions[firsts[gaining[kept]]], values[gaining[kept]], priorities[kept]


def _lengthened(tokens: _Tokens, text: NDArray[np.uint32], length: int, word_bits: int) -> _Tokens:
    """With contexts of `length` words. A token goes if it has none, or is alone in having it."""
    inside = np.flatnonzero(text[tokens.positions - (length - 1)] != END_ID)
    earlier = text[tokens.positions[inside] - length]
    keys, order = sorted_with_order(tokens.contexts[inside] << word_bits | earlier)
    starts = run_starts(keys)
    repeated = _repeated(starts)
    kept = inside[order[repeated]]
    contexts = np.cumsum(starts[repeated]) - 1
    return _Tokens(contexts, tokens.positions[kept], tokens.words[kept], tokens.probs[kept])


def estimate(
    text: Spans, positions: Ids, probs: Floats, order: int, advance: Advance
) -> Candidates:
    """From all the tokens that follow some words, and the network's probability for each."""
    words, word_bits = text.store.tokens, len(text.ids).bit_length()
    latest = words[positions - 1].astype(np.int64)
    tokens = _Tokens(latest - latest.min(initial=len(text.ids)), positions, words[positions], probs)
    del latest, positions, probs
    found = []
    for length in range(1, order):
        if length > 1:
            tokens = _lengthened(tokens, words, length, word_bits)
        places, values, priorities = _fit_order(
            tokens, word_bits, _SCALE if length > 1 else _BIGRAM_SCALE
        )
        ngrams = text.ids[words[places[:, None] + np.arange(-length, 1)]]
        part = np.empty(len(places), CANDIDATE)
        part["context"], part["word"] = context_hashes(ngrams[:, :-1]), ngrams[:, -1]
        part["value"], part["length"] = values, length
        part["priority"] = np.minimum(priorities, np.finfo(np.float16).max)
        found.append(part)
        advance(1 / (order - 1))
    return np.concatenate(found)
