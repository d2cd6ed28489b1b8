"""A text as hashed segments, the units in which repeats are found.

A segment is a sentence. A very long sentence is cut further, at places that its words decide, so
that a passage is cut alike wherever it stands.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.ranges import Ids, joined_ranges
from fofe.corpus.writing import BLOCK, PIECE
from fofe.progress import Stage
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

Hashes = NDArray[np.uint64]

_BASE = 0x9E3779B97F4A7C15
_CUT_BITS = 5  # a long sentence is cut once in 32 tokens


class Segments(NamedTuple):
    bounds: Ids  # segment i is tokens[bounds[i] + 1 : bounds[i + 1] + 1]
    hashes: Hashes
    known: NDArray[np.uint16]  # how many tokens of each are not <unk>, which may hide any word


def powers(base: int, count: int) -> tuple[Hashes, Hashes]:
    """The first powers of an odd number, and their inverses, modulo 2 ** 64."""
    factors = np.empty((2, count), np.uint64)
    factors[0], factors[1], factors[:, :1] = base, pow(base, -1, 1 << 64), 1
    forward, inverse = np.cumprod(factors, axis=1, out=factors)
    return forward, inverse


def _bounds(tokens: NDArray[np.uint32], cuts: Ids) -> Ids:
    """Of a run of whole pieces."""
    is_end = tokens[cuts] == END_ID
    in_long = np.flatnonzero(~(is_end[:-1] & is_end[1:]))
    at = joined_ranges(cuts[in_long] + 1, cuts[in_long + 1] - cuts[in_long])
    pairs = tokens[at - 1].astype(np.uint64) << np.uint64(32) | tokens[at]
    pairs *= np.uint64(_BASE)
    chosen = (pairs ^ pairs >> np.uint64(29)) * np.uint64(_BASE) >> np.uint64(64 - _CUT_BITS) == 0
    ends = cuts[1:][is_end[1:]]
    return np.sort(np.append(ends, at[chosen & (tokens[at] != END_ID)]), kind="stable")


def hash_segments(tokens: NDArray[np.uint32], cuts: Ids, progress: Stage) -> Segments:
    """Of a store's arrays. A hash is a polynomial in the tokens. `progress` counts tokens."""
    forward, inverse = powers(_BASE, min(BLOCK, len(tokens)) + PIECE)
    edges = np.searchsorted(cuts, np.arange(0, len(tokens) - 1, BLOCK, dtype=np.int64))
    edges = np.unique(np.append(edges, len(cuts) - 1)).tolist()
    bounds, hashes, known = [np.zeros(1, np.int64)], [], []
    last_bound = open_hash = open_unknown = 0  # of the segment that runs on from the last block
    for first, last in pairwise(edges):
        start, ends = int(cuts[first]) + 1, _bounds(tokens, cuts[first : last + 1])
        block = tokens[start : cuts[last] + 1]
        starts = np.append(0, ends + 1 - start)
        terms = np.zeros(len(block) + 1, np.uint64)  # the last is for an open segment that is empty
        np.multiply(block + np.uint32(1), forward[: len(block)], out=terms[:-1])
        sums = np.add.reduceat(terms, starts) * inverse[starts]
        shift = pow(_BASE, start - 1 - last_bound, 1 << 64)
        sums[0] = (open_hash + int(sums[0]) * shift) % (1 << 64)
        unknown = np.searchsorted(
            np.flatnonzero(block == UNKNOWN_ID), np.append(starts, len(block))
        )
        unknown = np.diff(unknown)
        unknown[0] += open_unknown
        lengths = np.diff(ends, prepend=last_bound)
        bounds.append(ends)
        hashes.append(sums[:-1])
        known.append(np.minimum(lengths - unknown[:-1], 0xFFFF).astype(np.uint16))
        last_bound = int(ends.max(initial=last_bound))
        open_hash, open_unknown = int(sums[-1]), int(unknown[-1])
        progress.advance(len(block))
    joined = np.concatenate(hashes)
    joined ^= joined >> np.uint64(31)  # so that short sentences differ in their top bits too
    joined *= np.uint64(_BASE)
    return Segments(np.concatenate(bounds), joined, np.concatenate(known))
