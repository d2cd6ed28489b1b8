"""Laying the best candidates out as a table, within a number of bytes.

Nothing is chained or moved on: where a bucket or a block is full, what gains least is left out. So
a look-up reads one bucket and one block, and the table is nearly full all the same.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.modelfile.container import Arrays
from fofe.modelfile.corrections import (
    BLOCK,
    BLOCK_ENTRIES,
    BUCKET,
    FINGERPRINT_BITS,
    PREFIX,
    SLOTS,
    SPARE_CELLS,
    TOTAL_STEPS,
    VALUE_BITS,
    block_entries,
    blocks_of,
    buckets_of,
    cell_bytes,
    ranks_within,
    signatures_of,
)
from fofe.training.finish.corrections.estimation import (
    MOST_TOTAL,
    Candidates,
    run_starts,
    sorted_with_order,
)
from fofe.training.finish.corrections.scoring import Floats, Ids

_MOST_BLOCKS = 2000  # of one context; a bucket's spans must fit in 16 bits together
_PRIORITY_BITS = 15  # of a positive float16, which sorts as its bits do
_TOP_PRIORITY = (1 << _PRIORITY_BITS) - 1

# Whole numbers of steps, so that a total is exact. Each is a tenth or so above the last.
_STEPS = np.rint(np.append(0, np.geomspace(8, MOST_TOTAL * TOTAL_STEPS, (1 << VALUE_BITS) - 1)))
_VALUES = (_STEPS / TOTAL_STEPS).astype(np.float32)
# By a float32's upper half, the code of the value nearest to it.
_CODES = np.searchsorted(
    (_VALUES[1:] + _VALUES[:-1]) / 2,
    (np.arange(1 << 15, dtype=np.uint32) << 16 | 1 << 15).view(np.float32),
).astype(np.uint8)
_TOTAL_BEFORE_ROUNDING = 0.94 * MOST_TOTAL  # a value is rounded up by 6% at most
FIXED_BYTES = _VALUES.nbytes + 16 + 4 * SPARE_CELLS + 1000  # the last is for the file's header


class Geometry(NamedTuple):
    order: int
    words: int
    signature_bits: int
    buckets: int
    block_load: float  # how many candidates a block is meant for


class Shard(NamedTuple):
    """Some buckets in a row, with their cells. Each `first` counts from the shard's."""

    buckets: NDArray[np.void]
    cells: NDArray[np.uint8]
    entries: int


def span_sizes(entries: Ids, block_load: float) -> Ids:
    blocks = np.rint(entries / block_load).astype(np.int64).clip(1, _MOST_BLOCKS)
    return np.where(entries > BLOCK_ENTRIES, BLOCK * blocks, entries + (entries > 1))


def _ranks(starts: NDArray[np.bool_]) -> Ids:
    return ranks_within(np.diff(np.flatnonzero(starts), append=len(starts)))


class _Sorted(NamedTuple):
    """Entries by context, and then the best first."""

    signatures: Ids  # of each context
    firsts: Ids  # its first entry
    words: Ids
    values: Floats
    priorities: NDArray[np.uint16]


def _sort(candidates: Candidates, bits: int) -> _Sorted:
    """A block tells words apart by their low bits, so of those that share them, one stays."""
    signatures = signatures_of(candidates["context"], bits)
    words = candidates["word"].astype(np.int64)
    keys, order = sorted_with_order(signatures - signatures.min() << 16 | words & 0xFFFF)
    starts, words = run_starts(keys), words[order]
    firsts = np.flatnonzero(starts)
    same = words == words[firsts][np.cumsum(starts) - 1]
    values = np.add.reduceat(candidates["value"][order] * same, firsts)
    priorities = np.maximum.reduceat(candidates["priority"].view(np.uint16)[order] * same, firsts)

    contexts = np.cumsum(opens := run_starts(keys[firsts] >> 16)) - 1
    best = sorted_with_order(contexts << _PRIORITY_BITS | _TOP_PRIORITY - priorities)[1]
    signatures = signatures[order[firsts[opens]]]
    return _Sorted(
        signatures, np.flatnonzero(opens), words[firsts][best], values[best], priorities[best]
    )


class _Buckets:
    """Which contexts find room in their buckets."""

    def __init__(self, entries: _Sorted, buckets: Ids, block_load: float) -> None:
        self._entries, self._block_load = entries, block_load
        gains = np.add.reduceat(
            entries.priorities.view(np.float16).astype(np.float32), entries.firsts
        )
        worth = np.minimum(gains, np.finfo(np.float16).max).astype(np.float16).view(np.uint16)
        keys, order = sorted_with_order(buckets << _PRIORITY_BITS | _TOP_PRIORITY - worth)
        self.contexts, self.buckets = order, keys >> _PRIORITY_BITS
        starts = run_starts(self.buckets)
        self._first_of_bucket = np.flatnonzero(starts)[np.cumsum(starts) - 1]

    def running(self, amounts: Ids) -> Ids:
        """The sum so far within each bucket."""
        sums = np.cumsum(amounts)
        return sums - (sums - amounts)[self._first_of_bucket]

    def fill(self, threshold: int) -> tuple[Ids, Ids]:
        """For each of `contexts`, its entries with this priority or more, and its size in cells."""
        above = self._entries.priorities >= threshold
        counts = np.add.reduceat(above, self._entries.firsts, dtype=np.int64)[self.contexts]
        sizes = span_sizes(counts, self._block_load)
        fits = (self.running((counts > 0).astype(np.int64)) <= SLOTS) & (
            self.running(sizes) < 1 << 16
        )
        return counts * fits, sizes * fits

    def fill_within(self, cells: int) -> tuple[Ids, Ids]:
        low, high = int(self._entries.priorities.min()), _TOP_PRIORITY
        if (everything := self.fill(low))[1].sum() <= cells:
            return everything
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.fill(middle)[1].sum() <= cells else (middle, high)
        return self.fill(high)


def _write(cells: NDArray[np.uint8], places: Ids, numbers: Ids, size: int) -> None:
    for at in range(size):
        cells[places + at] = (numbers >> 8 * at).astype(np.uint8)


def _cells(
    words: Ids, values: Floats, counts: Ids, sizes: Ids, width: int
) -> tuple[NDArray[np.uint8], int]:
    """Also how many entries found room. The entries are by context, and then the best first."""
    blocks, contexts = -(-sizes // BLOCK), np.repeat(np.arange(len(counts)), counts)
    owners = np.repeat(np.arange(len(sizes)), blocks)
    block_starts = width * ((np.cumsum(sizes) - sizes)[owners] + BLOCK * ranks_within(blocks))
    room = block_entries(sizes)[owners]

    block = (np.cumsum(blocks) - blocks)[contexts] + blocks_of(words, (sizes // BLOCK)[contexts])
    block, order = sorted_with_order(block)
    index = _ranks(run_starts(block))
    block, index, order = (each[index < BLOCK_ENTRIES] for each in (block, index, order))
    words, values, contexts = words[order], values[order], owners[block]
    totals = np.bincount(contexts, values, len(sizes)).astype(np.float32)
    values *= (_TOTAL_BEFORE_ROUNDING / np.maximum(totals, _TOTAL_BEFORE_ROUNDING))[contexts]
    codes = _CODES[values.view(np.uint32) >> 16]

    cells = np.zeros(width * sizes.sum(), np.uint8)
    _write(cells, block_starts[block] + 2 * index, words, 2)
    rests = (block_starts + 2 * room)[block] + (width - 2) * index
    _write(cells, rests, words >> 16 << VALUE_BITS | codes, width - 2)
    steps = np.bincount(contexts, _STEPS[codes], len(sizes)).astype(np.int64)
    _write(cells, (block_starts + width * room)[room > 1], steps[owners[room > 1]], 3)
    return cells.reshape(-1, width), int(np.count_nonzero(codes))


def pack_shard(
    candidates: Candidates, geometry: Geometry, buckets: range, most_bytes: int
) -> Shard:
    """`candidates` are those whose contexts belong in these `buckets`."""
    table, width = np.zeros(len(buckets), BUCKET), cell_bytes(geometry.words)
    if not len(candidates):
        return Shard(table, np.zeros((0, width), np.uint8), 0)
    entries = _sort(candidates, geometry.signature_bits)
    homes = (
        buckets_of(entries.signatures, geometry.signature_bits, geometry.buckets) - buckets.start
    )
    placing = _Buckets(entries, homes, geometry.block_load)
    counts, sizes = placing.fill_within(max(most_bytes - table.nbytes, 0) // width)
    ends, kept = placing.running(sizes), np.flatnonzero(sizes)
    contexts, homes, counts, sizes = (
        x[kept] for x in (placing.contexts, placing.buckets, counts, sizes)
    )

    slots = _ranks(run_starts(homes))
    table["fingerprints"][homes, slots] = entries.signatures[contexts] % (1 << FINGERPRINT_BITS)
    table["ends"][homes, slots] = ends[kept]
    table["ends"] = np.maximum.accumulate(table["ends"], axis=1)  # an empty slot has no cells
    table["first"] = np.cumsum(table["ends"][:, -1], dtype=np.int64) - table["ends"][:, -1]
    chosen = np.repeat(entries.firsts[contexts], counts) + ranks_within(counts)
    return Shard(
        table, *_cells(entries.words[chosen], entries.values[chosen], counts, sizes, width)
    )


def join_shards(shards: list[Shard], geometry: Geometry) -> Arrays:
    """The table's arrays, by their names in a model file."""
    sizes = np.array([len(shard.cells) for shard in shards])
    buckets = np.concatenate([shard.buckets for shard in shards])
    buckets["first"] += np.repeat(
        np.cumsum(sizes) - sizes, [len(s.buckets) for s in shards]
    ).astype(np.uint32)
    spare = np.zeros((SPARE_CELLS, cell_bytes(geometry.words)), np.uint8)
    arrays: Arrays = {
        "order": np.array([geometry.order], np.int64),
        "signature_bits": np.array([geometry.signature_bits], np.int64),
        "values": _VALUES,
        "buckets": buckets.view(np.uint8).reshape(len(buckets), BUCKET.itemsize),
        "cells": np.concatenate([*(shard.cells for shard in shards), spare]),
    }
    return {PREFIX + name: array for name, array in arrays.items()}
