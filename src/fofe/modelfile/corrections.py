"""Corrections: sparse n-gram entries that are mixed into the network's probabilities.

A context is the latest word, or the latest two, and so on. It may have entries: words, each with a
value. From the shortest context up, p(word) = (1 - total) * p(word) + value(word), where the total
is that of the context's entries. So the result sums to one, even if two contexts share a signature.

docs/file-format.md has the layout. This is the reference for csrc/engine/corrections.cpp.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check, check_count
from fofe.modelfile.container import Arrays
from fofe.text.tokenizer import END_ID

PREFIX = "corrections."
MAX_CORRECTION_ORDER = 9
FINGERPRINT_BITS, MAX_SIGNATURE_BITS, MAX_BUCKETS = 16, 40, (1 << 24) - 1
SLOTS = 15  # contexts in a bucket
BUCKET = np.dtype([("fingerprints", "<u2", SLOTS), ("ends", "<u2", SLOTS), ("first", "<u4")])
BLOCK_ENTRIES = 16
BLOCK = BLOCK_ENTRIES + 1  # cells; the last holds the context's total
SPARE_CELLS = BLOCK + 1  # at the end, so that a whole block can be read from any span
VALUE_BITS, TOTAL_STEPS = 7, 1 << 24

_SEED, _MULTIPLIER, _WORD_MULTIPLIER = 0x243F6A8885A308D3, 0x9E3779B97F4A7C15, 0x9E3779B1
_WORDS_IN_NARROW_CELLS = 1 << 24 - VALUE_BITS
_BUCKETS_AT_ONCE = 1 << 16

Hashes = NDArray[np.uint64]
Ids = NDArray[np.int64]


def _extended(shorter: Hashes, words: NDArray[np.integer]) -> Hashes:
    hashes = (shorter + words.astype(np.uint64) + np.uint64(1)) * np.uint64(_MULTIPLIER)
    return (hashes ^ hashes >> np.uint64(32)) * np.uint64(_MULTIPLIER)


def context_hashes(contexts: NDArray[np.integer]) -> Hashes:
    """Of each row of words, the earliest first. Only the first of them may be a </s>."""
    hashes = np.full(len(contexts), _SEED, np.uint64)
    for words in contexts.T:
        hashes = _extended(hashes, words)
    return hashes


def follow_contexts(before: Hashes, words: NDArray[np.integer]) -> Hashes:
    """(words + 1, lengths): the hashes `before`, and then those after each word in turn.

    A context that would reach back past a </s> gets a hash that no context with entries has.
    """
    hashes = np.tile(before, (len(words) + 1, 1))
    for length in range(len(before)):
        shorter = hashes[:-1, length - 1] * (words != END_ID) if length else np.uint64(_SEED)
        hashes[1:, length] = _extended(np.broadcast_to(shorter, len(words)), words)
    return hashes


def signatures_of(hashes: Hashes, bits: int) -> Ids:
    """All that a file tells contexts apart by."""
    return (hashes >> np.uint64(64 - bits)).astype(np.int64)


def buckets_of(signatures: Ids, bits: int, buckets: int) -> Ids:
    return (signatures.astype(np.uint64) * np.uint64(buckets) >> np.uint64(bits)).astype(np.int64)


def blocks_of(words: NDArray[np.integer], blocks: NDArray[np.integer]) -> Ids:
    """Which of its context's blocks each word would be in."""
    spread = words.astype(np.uint32) * np.uint32(_WORD_MULTIPLIER)
    return spread.astype(np.int64) * blocks >> 32


def cell_bytes(words: int) -> int:
    return 3 if words <= _WORDS_IN_NARROW_CELLS else 4


def block_entries(span_sizes: Ids) -> Ids:
    """How many entries each block of a span has room for. A lone entry needs no total."""
    return np.minimum(span_sizes, BLOCK) - (span_sizes > 1)


def ranks_within(counts: Ids) -> Ids:
    """0, 1, ... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


class Entries(NamedTuple):
    contexts: Ids  # what each belongs to
    words: Ids
    values: NDArray[np.float32]


class Corrections:
    """The table in a model's arrays."""

    def __init__(self, arrays: Arrays) -> None:
        self.order = int(arrays[PREFIX + "order"][0])
        self.signature_bits = int(arrays[PREFIX + "signature_bits"][0])
        self._buckets = arrays[PREFIX + "buckets"].view(BUCKET)[:, 0]
        self._cell_count, self._cell_bytes = arrays[PREFIX + "cells"].shape
        self._bytes = arrays[PREFIX + "cells"].reshape(-1)
        self._values = arrays[PREFIX + "values"]

    def _number(self, places: Ids, size: int) -> Ids:
        parts = [self._bytes[places + at].astype(np.int64) << 8 * at for at in range(size)]
        return np.bitwise_or.reduce(parts)

    def _spans(self, hashes: Hashes) -> tuple[Ids, Ids]:
        """Each context's first cell, and how many it has; 0 if it has no entries."""
        signatures = signatures_of(hashes, self.signature_bits)
        buckets = self._buckets[buckets_of(signatures, self.signature_bits, len(self._buckets))]
        equal = buckets["fingerprints"] == signatures.astype(np.uint16)[:, None]
        edges = np.pad(buckets["ends"].astype(np.int64), [(0, 0), (1, 0)])
        rows, slots = np.arange(len(hashes)), equal.argmax(axis=1)
        begins, ends = edges[rows, slots], edges[rows, slots + 1]
        return buckets["first"] + begins, (ends - begins) * equal.any(axis=1)

    def _in_blocks(self, firsts: Ids, counts: Ids) -> Entries:
        """The entries of the blocks that start at these cells; their contexts count the blocks."""
        blocks, index = np.repeat(np.arange(len(firsts)), counts), ranks_within(counts)
        starts, size = firsts[blocks] * self._cell_bytes, self._cell_bytes - 2
        low = self._number(starts + 2 * index, 2)
        rest = self._number(starts + 2 * counts[blocks] + size * index, size)
        values = self._values[rest % len(self._values)]
        filled = values > 0
        return Entries(blocks[filled], (rest >> VALUE_BITS << 16 | low)[filled], values[filled])

    def _in_spans(self, firsts: Ids, sizes: Ids) -> Entries:
        blocks = -(-sizes // BLOCK)
        spans = np.repeat(np.arange(len(sizes)), blocks)
        starts = firsts[spans] + BLOCK * ranks_within(blocks)
        found = self._in_blocks(starts, block_entries(sizes)[spans])
        return found._replace(contexts=spans[found.contexts])

    def _totals(self, firsts: Ids, sizes: Ids) -> NDArray[np.float64]:
        counts, firsts = block_entries(sizes), firsts * (sizes > 0)
        stored = self._number((firsts + counts) * self._cell_bytes, 3) / TOTAL_STEPS
        lone = self._values[self._bytes[firsts * self._cell_bytes + 2] % len(self._values)]
        return np.select([sizes > 1, sizes == 1], [stored, lone])

    def corrected(self, hashes: Hashes, words: NDArray[np.integer], log_probs: Any) -> Any:
        """Each word's natural-log probability after the contexts in its row of `hashes`."""
        kept, added = np.ones(len(words)), np.zeros(len(words))
        for column in hashes.T:
            firsts, sizes = self._spans(column)
            firsts = firsts + BLOCK * blocks_of(words, sizes // BLOCK)
            found, left = (
                self._in_blocks(firsts, block_entries(sizes)),
                1 - self._totals(firsts, sizes),
            )
            own = found.values * (found.words == words[found.contexts])
            kept, added = kept * left, added * left + np.bincount(found.contexts, own, len(words))
        return _interpolated(log_probs, kept, added)

    def corrected_distribution(self, hashes: Hashes, log_probs: Any) -> Any:
        """Every word's, after the contexts with these hashes."""
        firsts, sizes = self._spans(hashes)
        found, kept, added = self._in_spans(firsts, sizes), 1.0, np.zeros(len(log_probs))
        for length, total in enumerate(self._totals(firsts, sizes)):
            mine = (found.contexts == length) & (found.words < len(added))
            kept, added = kept * (1 - total), added * (1 - total)
            added[found.words[mine]] += found.values[mine]
        return _interpolated(log_probs, kept, added)

    def entries(self) -> Iterator[Entries]:
        """All of them, some contexts at a time. Their contexts are signatures."""
        count, scale = len(self._buckets), np.uint64(1 << self.signature_bits)
        for start in range(0, count, _BUCKETS_AT_ONCE):
            buckets = self._buckets[start : start + _BUCKETS_AT_ONCE]
            ends = buckets["ends"].astype(np.int64)
            sizes = np.diff(ends, prepend=0)
            found = self._in_spans(
                (buckets["first"][:, None] + ends - sizes).ravel(), sizes.ravel()
            )
            # A bucket spans so few signatures that their lowest bits tell them apart.
            numbers = np.arange(start, start + len(buckets), dtype=np.uint64)
            lowest = ((numbers * scale + np.uint64(count - 1)) // np.uint64(count)).astype(np.int64)
            beyond = (buckets["fingerprints"] - lowest[:, None]) % (1 << FINGERPRINT_BITS)
            yield found._replace(contexts=(lowest[:, None] + beyond).ravel()[found.contexts])

    def check_sizes(self) -> None:
        check_count("the corrections' order", self.order, 2, MAX_CORRECTION_ORDER)
        bits, buckets = self.signature_bits, self._buckets
        check_count("a signature's size", bits, FINGERPRINT_BITS, MAX_SIGNATURE_BITS)
        check_count(
            "the number of buckets", len(buckets), 1 << bits - FINGERPRINT_BITS, MAX_BUCKETS
        )
        ends = buckets["ends"]
        check(
            (ends[:, 1:] >= ends[:, :-1]).all()
            and (buckets["first"].astype(np.int64) + ends[:, -1]).max() + SPARE_CELLS
            <= self._cell_count
            and self._values[0] == 0
            and ((self._values >= 0) & (self._values < 0.99)).all(),
            "a correction is out of range",
        )


def _interpolated(log_probs: Any, kept: Any, added: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log(kept) + log_probs, np.log(added))


def expected_arrays(arrays: Arrays, words: int) -> dict[str, tuple[tuple[int, ...], Any]]:
    """The shape and type that each of a table's arrays must have."""
    shapes = {
        "order": ((1,), np.int64),
        "signature_bits": ((1,), np.int64),
        "values": ((1 << VALUE_BITS,), np.float32),
        "buckets": ((len(arrays[PREFIX + "buckets"]), BUCKET.itemsize), np.uint8),
        "cells": ((len(arrays[PREFIX + "cells"]), cell_bytes(words)), np.uint8),
    }
    return {PREFIX + name: shape for name, shape in shapes.items()}
