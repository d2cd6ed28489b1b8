"""Choosing the n-grams that get a row, in memory that does not grow with the text.

An n-gram counts once for each stretch of text that has it. One that fills a single article will
seldom be met again, and one that is spread thinly will.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.batches import Ids
from fofe.corpus.store import Store
from fofe.modelfile.ngrams import MASKS, Keys, longest_keys

_STRETCH = 4096  # tokens
_TOKENS_FOR_EACH_ROW = 100  # of a longer text, a sample this large is counted
_TOKENS_AT_ONCE = 2_000_000
LEAST_STRETCHES = 3  # a rarer n-gram's row would learn nothing that holds elsewhere


def _distinct(keys: Keys) -> tuple[Keys, NDArray[np.int64]]:
    """Each key once, and how often it came. Sorts `keys`."""
    keys.sort()
    starts = np.flatnonzero(np.diff(keys, prepend=0))
    return keys[starts], np.diff(starts, append=len(keys))


def _stretches(store: Store, ids: Ids, starts: range, mine: NDArray[np.bool_]) -> Iterator[Keys]:
    """The distinct n-grams of each stretch whose latest word is one of `mine`."""
    for start in starts:
        words = ids[store.tokens[start : start + _STRETCH]]
        longest = longest_keys(words)[mine[words]]
        yield _distinct(np.concatenate([longest & mask for mask in MASKS]))[0]


def choose_ngrams(store: Store, ids: Ids, rows: int) -> Keys:
    """At most `rows` keys, the commonest first. `ids` maps the store's ids to the model's."""
    stride = _STRETCH * max(1, len(store) // (_TOKENS_FOR_EACH_ROW * max(rows, 10_000)))
    starts = range(0, len(store), stride)
    passes = -(-len(starts) * _STRETCH // _TOKENS_AT_ONCE)
    best, best_counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
    for part in range(passes):
        mine = (
            np.argsort(ids) % passes == part
        )  # the store's ids go by frequency, so parts are even
        keys, counts = _distinct(np.concatenate(list(_stretches(store, ids, starts, mine))))
        common = counts >= LEAST_STRETCHES
        best, best_counts = np.append(best, keys[common]), np.append(best_counts, counts[common])
        # Of equals the shorter comes first, so no n-gram is kept without its shortened one.
        length = np.sum([best & ~mask != 0 for mask in MASKS], axis=0)
        order = np.lexsort((best, length, -best_counts))[:rows]
        best, best_counts = best[order], best_counts[order]
    return best
