"""A store's tokens as batches. Each step's batch follows from the seed, so resuming is exact."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.cache import cache_decay
from fofe.corpus.ranges import Ids, Mask, joined_ranges
from fofe.corpus.singletons import SingletonReplacement
from fofe.corpus.store import Store
from fofe.corpus.writing import PIECE
from fofe.text.tokenizer import END_ID

TOY_TOKENS = 2000  # a shorter text has nothing to hold out, and can only be learned by heart
_UNITS_PER_SHARD = 1 << 18  # shuffled at once, which bounds memory
_LOOKBACK = 512  # tokens of context before a batch that starts in mid-sentence or mid-document


class Batch(NamedTuple):
    inputs: Ids  # context first, then the word before each target
    lengths: Ids  # of the runs of inputs that share a context
    targets: Ids
    cached: NDArray[np.float32] | None  # each target's probability in the word cache

    def fresh(self) -> NDArray[np.bool_]:
        """Whether each input is the first of its run."""
        starts = np.zeros(len(self.inputs), bool)
        starts[self.lengths.cumsum() - self.lengths] = True
        return starts


def unit_bounds(store: Store, document: bool) -> Ids:
    """Where the units that are shuffled begin, and the last ends.

    A unit is a sentence, or a piece of a long one. With document context it is a run of sentences.
    """
    if not document:
        return store.cuts
    starts = np.arange(0, len(store) + PIECE, PIECE, dtype=np.int64)
    return store.cuts[np.minimum(np.searchsorted(store.cuts, starts), len(store.cuts) - 1)]


class Batches:
    """Units (see `unit_bounds`), joined and cut into equal batches.

    Args:
        ids: the model's id for each of the store's.
        keep: which units to use; all by default.
        seed: shuffles each epoch. Without it, the text keeps its order.
        cache: the weight of each word in the cache, which also turns on document context.
        rare: replaces words seen once, now and then, by those that the text lacks.
    """

    def __init__(
        self,
        store: Store,
        ids: Ids,
        batch_tokens: int,
        keep: Mask | None = None,
        seed: int | None = None,
        cache: NDArray[np.float32] | None = None,
        rare: SingletonReplacement | None = None,
    ) -> None:
        self._store, self._ids, self._keep, self._seed = store, ids, keep, seed
        self._cache, self._rare, self._batch_tokens = cache, rare, batch_tokens
        self._bounds = unit_bounds(store, cache is not None)
        self._units = len(self._bounds) - 1
        self._shards = -(-self._units // _UNITS_PER_SHARD)
        self._shard_tokens = [int(self._spans(shard)[1].sum()) for shard in range(self._shards)]
        self._first_steps = [0, *accumulate(-(-n // batch_tokens) for n in self._shard_tokens)]
        self.tokens, self.steps = sum(self._shard_tokens), self._first_steps[-1]  # in an epoch
        self._open: tuple[tuple[int, int], Ids, Ids] | None = None

    def _spans(self, shard: int) -> tuple[Ids, Ids]:
        """The start and length of each unit. A shuffled shard draws from all over the text."""
        units = slice(shard, self._units, self._shards)
        if self._seed is None:
            units = slice(shard * _UNITS_PER_SHARD, (shard + 1) * _UNITS_PER_SHARD)
        starts, ends = self._bounds[:-1][units], self._bounds[1:][units]
        if self._keep is not None:
            starts, ends = starts[kept := self._keep[units].copy()], ends[kept]
        return starts, ends - starts

    def _positions(self, epoch: int, shard: int, first: int, last: int) -> Ids:
        """Where tokens [first, last) of a shard are in the store."""
        if self._open is None or self._open[0] != (epoch, shard):
            starts, lengths = self._spans(shard)
            if self._seed is not None:
                order = np.random.default_rng([self._seed, epoch, shard]).permutation(len(starts))
                starts, lengths = starts[order], lengths[order]
            self._open = (epoch, shard), starts, np.append(0, np.cumsum(lengths))
        _, starts, offsets = self._open
        begin, end = np.searchsorted(offsets, first, "right") - 1, np.searchsorted(offsets, last)
        edges = np.clip(offsets[begin : end + 1], first, last)
        return joined_ranges(starts[begin:end] + edges[:-1] - offsets[begin:end], np.diff(edges))

    def _words(self, positions: Ids, epoch: int) -> Ids:
        words = self._ids.take(self._store.tokens.take(positions))
        if self._rare is not None:
            self._rare.in_training(words, positions, epoch)
        return words

    def _document_starts(self, positions: Ids) -> Ids:
        documents = self._store.documents
        return documents[np.searchsorted(documents, positions, "right") - 1]

    def _cached(
        self, positions: Ids, targets: Ids, cache: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        """Each target's probability in the word cache. It needs no gradient."""
        decay, result = cache_decay()[::-1].copy(), []
        starts = self._document_starts(positions)
        breaks = np.flatnonzero((np.diff(positions) != 1) | (np.diff(starts) != 0)) + 1
        for run in np.split(np.arange(len(positions)), breaks):
            history = np.arange(
                positions[run[0]] - len(decay) + 1, positions[run[-1]] + 1, dtype=np.int64
            )
            words = self._ids[self._store.tokens[np.maximum(history, 0)]]
            inside = history >= starts[run[0]]
            windows = np.lib.stride_tricks.sliding_window_view(
                np.where(inside, words, -1), len(decay)
            )
            own = (windows == targets[run, None]) @ decay * cache[targets[run]]
            result.append(own / np.correlate(cache[words] * inside, decay))
        return np.concatenate(result).astype(np.float32)

    def batch(self, step: int, rank: int = 0, ranks: int = 1) -> tuple[Batch, int]:
        """One rank's share of a step, and the number of targets of all ranks together."""
        epoch, step = divmod(step, self.steps)
        shard = bisect_right(self._first_steps, step) - 1
        index = step - self._first_steps[shard]
        steps, tokens = (
            self._first_steps[shard + 1] - self._first_steps[shard],
            self._shard_tokens[shard],
        )
        # Equal sizes let each step reuse the last one's memory. The last two share what is left.
        edges = [min(i * self._batch_tokens, tokens) for i in (index, index + 1)]
        if steps > 1 and index >= steps - 2:
            edges[steps - 1 - index] = ((steps - 2) * self._batch_tokens + tokens) // 2
        first, total = edges[0], edges[1] - edges[0]
        first, last = first + total * rank // ranks, first + total * (rank + 1) // ranks

        context = min(first, _LOOKBACK)
        positions = self._positions(epoch, shard, first - context, last)
        inputs = self._words(positions, epoch)
        fresh = np.diff(positions, prepend=-2) != 1
        fresh |= (
            inputs == END_ID
            if self._cache is None
            else positions == self._document_starts(positions)
        )
        starts = np.flatnonzero(fresh)
        starts = starts[np.searchsorted(starts, context, "right") - 1 :]
        targets = self._words(positions[context:] + 1, epoch)
        cached = (
            None if self._cache is None else self._cached(positions[context:], targets, self._cache)
        )
        return Batch(
            inputs[starts[0] :], np.diff(starts, append=len(inputs)), targets, cached
        ), total

    def __iter__(self) -> Iterator[Batch]:
        return (self.batch(step)[0] for step in range(self.steps))
