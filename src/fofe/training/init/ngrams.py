"""Choosing the n-grams that get an embedding, in memory that follows their number and not the text.

An n-gram counts once for each stretch of text that has it. One that fills a single article will
seldom be met again, and one that is spread thinly will.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.batches import Ids
from fofe.corpus.store import Store
from fofe.modelfile.ngrams import MASKS, Keys, longest_keys
from fofe.progress import stage
from fofe.training.parallel import in_threads

_STRETCH = 4096  # tokens
_TOKENS_FOR_EACH_ROW = 100  # of a longer text, a sample this large is counted
_TOKENS_AT_ONCE = 1_000_000
LEAST_STRETCHES = 3  # a rarer n-gram's embedding would learn nothing that holds elsewhere

Counted = tuple[Keys, NDArray[np.int32]]


def _count(store: Store, ids: Ids, starts: range) -> Counted:
    """The distinct n-grams of these stretches, in order, and how many stretches have each."""
    keys = np.zeros((len(starts), len(MASKS), _STRETCH), np.int64)
    for own, start in zip(keys, starts, strict=True):
        longest = longest_keys(ids[store.tokens[start : start + _STRETCH]])
        own[:, : len(longest)] = longest & np.array(MASKS)[:, None]
    keys = np.sort(keys.reshape(len(starts), -1), axis=1)
    keys = np.sort(keys[np.diff(keys, axis=1, prepend=0) != 0])
    firsts = np.flatnonzero(np.diff(keys, prepend=0))
    return keys[firsts], np.diff(firsts, append=len(keys)).astype(np.int32)


def _common(parts: list[Counted], low: int, high: int) -> Counted:
    """The n-grams from `low` up to `high` that enough stretches of all the parts have."""
    spans = [slice(*np.searchsorted(keys, [low, high])) for keys, _ in parts]
    keys, counts = (
        np.concatenate([column[span] for column, span in zip(columns, spans, strict=True)])
        for columns in zip(*parts, strict=True)
    )
    order = np.argsort(keys, kind="stable")  # it merges the sorted runs
    firsts = np.flatnonzero(np.diff(keys[order], prepend=0))
    sums = np.add.reduceat(counts[order], firsts).astype(np.int32)
    return keys[order[firsts]][sums >= LEAST_STRETCHES], sums[sums >= LEAST_STRETCHES]


def choose_ngrams(store: Store, ids: Ids, rows: int, threads: int = 1) -> Keys:
    """At most `rows` keys, the commonest first. `ids` maps the store's ids to the model's."""
    stride = _STRETCH * max(1, len(store) // (_TOKENS_FOR_EACH_ROW * max(rows, 10_000)))
    starts, step = range(0, len(store), stride), max(1, _TOKENS_AT_ONCE // _STRETCH)
    lots = [starts[at : at + step] for at in range(0, len(starts), step)]
    with stage("choosing n-grams", 2 * len(lots)) as progress:
        parts = in_threads(lambda lot: _count(store, ids, lot), lots, threads, progress)
        some = parts[0][0]
        edges = [*some[len(some) * np.arange(1, len(lots)) // len(lots)].tolist(), 2**63 - 1]
        ranges = pairwise([0, *edges])
        common = in_threads(lambda each: _common(parts, *each), ranges, threads, progress)
        keys, counts = map(np.concatenate, zip(*common, strict=True))
        if len(keys) > rows > 0:
            enough = counts >= np.partition(counts, -rows)[-rows]
            keys, counts = keys[enough], counts[enough]
        # Of equals the shorter comes first, so no n-gram is kept without its shortened one.
        length = np.sum([keys & ~mask != 0 for mask in MASKS], axis=0)
        best: Keys = keys[np.lexsort((keys, length, -counts))[:rows]]
    return best
