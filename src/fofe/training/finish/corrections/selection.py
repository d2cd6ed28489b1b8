"""From all the candidates to a table of a given size, a shard of the contexts at a time."""

from typing import NamedTuple

import numpy as np

from fofe.modelfile.container import Arrays
from fofe.modelfile.corrections import (
    BUCKET,
    FINGERPRINT_BITS,
    MAX_BUCKETS,
    Corrections,
    cell_bytes,
)
from fofe.progress import stage
from fofe.training.finish.corrections.estimation import (
    CANDIDATE,
    LEAST_GAIN,
    Candidates,
    run_starts,
)
from fofe.training.finish.corrections.packing import (
    FIXED_BYTES,
    Geometry,
    Shard,
    join_shards,
    pack_shard,
    span_sizes,
)
from fofe.training.finish.corrections.scoring import Floats
from fofe.training.parallel import in_threads

_CANDIDATES_IN_SHARD, _SAMPLED_SHARDS = 1 << 19, 8
_MARGIN = 0.5  # a shard sees the candidates down to this share of the estimated threshold
_MOST_BYTES = 4_000_000_000


class Load(NamedTuple):
    """How many contexts a bucket is meant for, and how many entries a block."""

    bucket: float
    block: float


FULL = Load(15.5, 17)  # a tenth finds no room, but it is the tenth that barely pays for its bytes
LOOSE = Load(11, 12.5)  # for inherited entries, which have earned their place


def by_context(candidates: Candidates) -> Candidates:
    return candidates[np.argsort(candidates["context"], kind="stable")]


def inherited(table: Corrections) -> list[Candidates]:
    """An older table's entries, as candidates of length 0.

    It keeps no gains. A context with more entries was met more often, and that stands in for them.
    """
    pieces = []
    for signatures, words, values in table.entries():
        contexts = np.cumsum(run_starts(signatures)) - 1
        piece = np.zeros(len(words), CANDIDATE)
        piece["context"] = signatures.astype(np.uint64) << np.uint64(64 - table.signature_bits)
        piece["word"], piece["value"] = words, values
        piece["priority"] = np.minimum(
            0.5 + 10 * np.bincount(contexts)[contexts] ** 1.3 * values, 1e4
        )
        pieces.append(by_context(piece))
    return pieces


class Selection:
    """Estimates, from a sample, the priority that an entry needs, and the table's geometry.

    Args:
        pieces: each in the order of `by_context`.
        known_bits: of the contexts' hashes; inherited ones have only their signatures.
    """

    def __init__(
        self,
        pieces: list[Candidates],
        most_bytes: int,
        order: int,
        words: int,
        load: Load,
        known_bits: int,
    ) -> None:
        self._pieces, self._bytes = pieces, min(most_bytes, _MOST_BYTES) - FIXED_BYTES
        count = min(sum(map(len, pieces)), max(most_bytes, 0))
        self._shard_bits = (count // _CANDIDATES_IN_SHARD).bit_length()
        shards = 1 << self._shard_bits
        edges = np.arange(1, shards, dtype=np.uint64) << np.uint64(64 - max(self._shard_bits, 1))
        self._edges = [[0, *np.searchsorted(p["context"], edges), len(p)] for p in pieces]

        sampled = min(shards, _SAMPLED_SHARDS)
        sample = by_context(self._gather(0, sampled, 0))
        contexts, priorities = (
            np.cumsum(run_starts(sample["context"])),
            sample["priority"].astype(np.float32),
        )

        def measure(threshold: float) -> tuple[float, float]:
            counts = np.bincount(contexts[priorities >= threshold])
            buckets = np.count_nonzero(counts) / load.bucket * shards / sampled
            cells = span_sizes(counts, load.block).sum() * shards / sampled
            return buckets, buckets * BUCKET.itemsize + cells * cell_bytes(words)

        low, self.threshold = LEAST_GAIN / 2, 1e5
        for _ in range(12):
            middle = (low * self.threshold) ** 0.5
            low, self.threshold = (
                (low, middle) if measure(middle)[1] <= self._bytes else (middle, self.threshold)
            )
        in_shard = int(np.ceil(measure(self.threshold)[0] / shards))
        in_shard = min(in_shard, MAX_BUCKETS // shards, self._bytes // shards // BUCKET.itemsize)
        buckets = shards * max(in_shard, 0)
        bits = min(buckets.bit_length() - 1 + FINGERPRINT_BITS, known_bits)
        self._geometry = Geometry(order, words, bits, buckets, load.block)

    def _gather(self, first: int, last: int, least: float) -> Candidates:
        parts = (p[at[first] : at[last]] for p, at in zip(self._pieces, self._edges, strict=True))
        return np.concatenate([part[part["priority"] >= np.float16(least)] for part in parts])

    def pack(self, scales: Floats, threads: int) -> tuple[Arrays, int]:
        """The table, with each value scaled by its length's, and how many entries it has."""
        shards, geometry = 1 << self._shard_bits, self._geometry
        size = geometry.buckets // shards
        if not size:
            return {}, 0

        def pack_one(index: int) -> Shard:
            candidates = self._gather(index, index + 1, _MARGIN * self.threshold)
            candidates["value"] *= scales[candidates["length"]]
            buckets = range(index * size, (index + 1) * size)
            return pack_shard(candidates, geometry, buckets, self._bytes // shards)

        with stage("packing the corrections", shards) as progress:
            packed = in_threads(pack_one, range(shards), threads, progress)
        return join_shards(packed, geometry), sum(shard.entries for shard in packed)
