"""The network's score for each token of a text, and the tokens sorted by the word before them.

All the contexts that end in one word are estimated together. So the words are divided into
partitions of bounded size, and each chunk of the text is stored with its tokens in their order.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.store import Store
from fofe.engine.contract import Engine
from fofe.training.finish.corrections.work import Advance, Work

_CHUNK = 1 << 21  # tokens; an offset in it and a score fill 32 bits
_PARTITION = 1 << 21  # tokens, unless one word has more
_LARGEST_PARTITION = 1 << 24  # tokens; a commoner word's are sampled
_TOKENS_AT_ONCE = 1 << 16
_LOOKBACK = 512  # tokens of a document that are read before a span of it
_STEPS_IN_LOG10, _SCORE_BITS = 28, 8
_PROBABILITIES = np.float32(10) ** -(
    np.arange(1 << _SCORE_BITS, dtype=np.float32) / _STEPS_IN_LOG10
)

Ids = NDArray[np.int64]
Floats = NDArray[np.float32]


class Spans(NamedTuple):
    """Some of a text: the tokens after each start, up to and with the one at its end."""

    store: Store
    ids: Ids  # the model's id for each of the store's
    starts: Ids
    ends: Ids

    @classmethod
    def of(cls, store: Store, ids: Ids, bounds: Ids, chosen: NDArray[np.bool_] | None) -> "Spans":
        """The `chosen` of the units between `bounds`; None is all."""
        if chosen is None:
            return cls(store, ids, bounds[:1], bounds[-1:])
        edges = bounds[np.flatnonzero(np.diff(chosen, prepend=False, append=False))]
        return cls(store, ids, edges[::2], edges[1::2])

    def within(self, start: int, end: int) -> "Spans":
        starts, ends = self.starts.clip(start, end), self.ends.clip(start, end)
        return self._replace(starts=starts[starts < ends], ends=ends[starts < ends])

    @property
    def tokens(self) -> int:
        return int((self.ends - self.starts).sum())

    def positions(self) -> Ids:
        parts = map(np.arange, self.starts + 1, self.ends + 1)
        return np.concatenate([np.zeros(0, np.int64), *parts])


def score(engine: Engine, document: bool, text: Spans, advance: Advance | None = None) -> Floats:
    """The log10 probability of each token."""
    store, scores = text.store, [np.zeros(0, np.float32)]
    marks = store.documents if document else store.cuts
    for start, end in zip(text.starts.tolist(), text.ends.tolist(), strict=True):
        begin = max(int(marks[np.searchsorted(marks, start, "right") - 1]), start - _LOOKBACK)
        restarts = (
            marks[slice(*np.searchsorted(marks, [start + 1, end]))] if document else marks[:0]
        )
        parts = []
        for first, last in pairwise([begin, *restarts, end]):
            state = engine.start_state()
            for at in range(first, last, _TOKENS_AT_ONCE):
                words = text.ids[store.tokens[at + 1 : min(at + _TOKENS_AT_ONCE, last) + 1]]
                part, state = engine.run(state, words.astype(np.uint32))
                parts.append(part)
                if advance:
                    advance(len(part) * (end - start) / (end - begin) / text.tokens)
        scores.append(np.concatenate(parts)[start - begin :])
    return np.concatenate(scores)


class ScoredText:
    """A text's tokens with the network's probabilities, on disk, to be read by partition."""

    def __init__(self, text: Spans, work: Work) -> None:
        self._text, self._work, counts = text, work, text.store.counts
        self._chunks = -(-int(text.ends[-1]) // _CHUNK)
        # A word that would fill a partition gets one of its own.
        sizes = np.cumsum(np.minimum(counts, _PARTITION)) // _PARTITION
        opens = (np.diff(sizes, prepend=sizes[0]) > 0) | np.roll(counts >= _PARTITION, 1)
        self._partition_of = np.cumsum(opens).astype(np.uint64)
        self.sizes = np.bincount(np.cumsum(opens), counts).astype(np.int64).tolist()

    def _chunk(self, number: int) -> Spans:
        return self._text.within(number * _CHUNK, (number + 1) * _CHUNK)

    def score(self, engine: Engine, document: bool) -> None:
        def sorted_chunk(number: int, advance: Advance) -> NDArray[np.uint32]:
            """Where each partition begins; then each token's offset, above its score."""
            chunk = self._chunk(number)
            steps = np.rint(score(engine, document, chunk, advance) * -_STEPS_IN_LOG10)
            before = chunk.positions() - 1
            keys = self._partition_of[chunk.store.tokens[before]] << np.uint64(32)
            keys |= (before - number * _CHUNK).view(np.uint64) << np.uint64(_SCORE_BITS)
            keys |= steps.clip(0, len(_PROBABILITIES) - 1).astype(np.uint8)
            keys.sort()
            firsts = np.arange(len(self.sizes) + 1, dtype=np.uint64) << np.uint64(32)
            begins = len(firsts) + np.searchsorted(keys, firsts)
            return np.concatenate([begins.astype(np.uint32), keys.astype(np.uint32)])

        tokens = [self._chunk(number).tokens for number in range(self._chunks)]
        self._work.make("scoring the text", "scores", tokens, sorted_chunk)

    def partition(self, index: int) -> tuple[Ids, Floats]:
        """The position of each of its tokens, in order, and that token's probability."""
        positions, probs = [], []
        for number in range(0, self._chunks, max(1, -(-self.sizes[index] // _LARGEST_PARTITION))):
            chunk = self._work.load("scores", number)
            own = chunk[chunk[index] : chunk[index + 1]]
            positions.append((own >> _SCORE_BITS).astype(np.int64) + (number * _CHUNK + 1))
            probs.append(_PROBABILITIES[own.astype(np.uint8)])
        return np.concatenate(positions), np.concatenate(probs)
