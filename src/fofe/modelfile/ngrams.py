"""The keys of n-gram rows, and finding them.

A key has 21 bits for each of up to three words: the latest word's id plus one at the top, then the
word before it, and so on, with zeros where the n-gram ends. No n-gram reaches back past a </s>.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.text.tokenizer import END_ID

BITS, ORDERS = 21, 3
LATEST = BITS * (ORDERS - 1)  # the latest word's lowest bit
# Of each order, from 1: the bits that it keeps.
MASKS = tuple((1 << BITS * ORDERS) - (1 << LATEST - BITS * order) for order in range(ORDERS))
_SUMMED_AT_ONCE = 1024

Keys = NDArray[np.int64]
NO_KEYS: Keys = np.zeros(0, np.int64)


def followed(key: int, word: int) -> int:
    """The longest n-gram's key, once `word` has come after that of `key`; 0 is no context."""
    return (word + 1) << LATEST | (key >> BITS if word != END_ID else 0)


def longest_keys(words: NDArray[np.integer], fresh: NDArray[np.bool_] | None = None) -> Keys:
    """`followed` at each word in turn. Where `fresh`, there is no context before the word."""
    joined = words[1:] != END_ID
    if fresh is not None:
        joined &= ~fresh[1:]
    keys = (words.astype(np.int64) + 1) << LATEST
    for _ in range(1, ORDERS):
        keys[1:] |= (keys[:-1] >> BITS) * joined
    return keys


def shortened(keys: Keys) -> Keys:
    """Each n-gram without its earliest word; 0 for a unigram."""
    result = np.zeros_like(keys)
    for mask in MASKS[:-1]:
        result = np.where(keys & ~mask != 0, keys & mask, result)
    return result


class NgramIndex:
    """A table's keys, in the order of its rows. With an n-gram, it holds each shortened one."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        # A hash table of rows with linear probing, at most a quarter full. Row -1 has no key.
        self._bits = len(keys).bit_length() + 2
        self._slots, self._keys = np.full(1 << self._bits, -1, np.int32), np.append(keys, -1)
        rows, places = np.arange(len(keys)), self._homes(keys)
        while len(rows):
            free = np.flatnonzero(self._slots[places] < 0)[::-1]  # the commonest is written last
            self._slots[places[free]] = rows[free]
            waiting = self._keys[self._slots[places]] != keys[rows]
            rows, places = rows[waiting], places[waiting] + 1 & len(self._slots) - 1

    def _homes(self, keys: Keys) -> NDArray[np.int64]:
        mixed = (keys ^ keys >> 29).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        return (mixed >> np.uint64(64 - self._bits)).view(np.int64)

    def find(self, keys: Keys) -> NDArray[np.int64]:
        """The row of each, or -1."""
        places = self._homes(keys)
        rows = self._slots[places].astype(np.int64)
        waiting = np.flatnonzero((self._keys[rows] != keys) & (rows >= 0))
        while len(waiting):
            places[waiting] += 1
            rows[waiting] = found = self._slots[places[waiting] & len(self._slots) - 1]
            waiting = waiting[(self._keys[found] != keys[waiting]) & (found >= 0)]
        return rows

    def chains(self, longest: Keys) -> NDArray[np.int64]:
        """(orders, keys): the row of each key's unigram, bigram and so on, or -1."""
        rows = np.full((ORDERS, len(longest)), -1, np.int64)
        live, shorter = np.arange(len(longest)), 0
        for order, mask in enumerate(MASKS):
            live = live[longest[live] & ~shorter != 0]
            rows[order, live] = found = self.find(longest[live] & mask)
            live, shorter = live[found >= 0], mask
        return rows

    def summed(self, table: NDArray[np.float32]) -> NDArray[np.float16]:
        """Training's embeddings as a file has them: each plus those of its shortened n-grams."""
        sums = np.empty(table.shape, np.float16)
        for start in range(0, len(sums), _SUMMED_AT_ONCE):
            part = slice(start, start + _SUMMED_AT_ONCE)
            unigrams, *longer = self.chains(self.keys[part])
            total = table[unigrams]
            for rows in longer:
                np.add(total, table[rows], out=total, where=(rows >= 0)[:, None])
            sums[part] = total
        return sums

    def longest_rows(self, longest: Keys) -> NDArray[np.int64]:
        """The row of the longest part of each key that has one, or -1."""
        rows = self.chains(longest)
        return rows[np.maximum((rows >= 0).sum(axis=0) - 1, 0), np.arange(len(longest))]


def check_keys(keys: Keys, words: int) -> None:
    fields = [keys >> shift & (1 << BITS) - 1 for shift in range(LATEST, -1, -BITS)]
    index, shorter = NgramIndex(keys), shortened(keys)
    check(
        (keys > 0).all()
        and all((field <= words).all() for field in fields)
        and all(((later > 0) | (earlier == 0)).all() for later, earlier in pairwise(fields))
        and (index.find(keys) == np.arange(len(keys))).all()
        and (index.find(shorter[shorter > 0]) >= 0).all(),
        "an n-gram is repeated, or has no such word, or lacks its shortened one",
    )
