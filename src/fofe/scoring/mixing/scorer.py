"""Two scorers, interpolated. This is the reference implementation of csrc/scoring/mixture.cpp."""

import math
import struct
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import FOREIGN_STATE, NO_CONTEXT, Floats, Ids
from fofe.engine.extension import native
from fofe.errors import check
from fofe.scoring.mixing.tokens import ABSENT, MixtureTokenizer
from fofe.scoring.protocol import Scorer

if TYPE_CHECKING:
    from fofe.engine.extension import NativeScorer

PartScores = NDArray[np.float64]  # (tokens, 2), log10

# A state is each part's score for an unfinished word, the length of the first part's state, and the
# two parts' states.
_HEADER = struct.Struct("=ddI")
_LN_10 = math.log(10)


def mixed(scores: PartScores, weight: float) -> NDArray[np.float64]:
    first, second = (math.log(share) if share else -math.inf for share in (1 - weight, weight))
    return np.logaddexp(scores[:, 0] * _LN_10 + first, scores[:, 1] * _LN_10 + second) / _LN_10


def _packed(unfinished: Sequence[float], states: Sequence[bytes]) -> bytes:
    return b"".join([_HEADER.pack(*unfinished, len(states[0])), *states])


def _unpacked(state: bytes) -> tuple[list[float], list[bytes]]:
    if not state:
        return [0.0, 0.0], [NO_CONTEXT, NO_CONTEXT]
    check(len(state) >= _HEADER.size, FOREIGN_STATE)
    *unfinished, size = _HEADER.unpack_from(state)
    check(_HEADER.size + size <= len(state), FOREIGN_STATE)
    return unfinished, [state[_HEADER.size : _HEADER.size + size], state[_HEADER.size + size :]]


class MixtureScorer(Scorer):
    """See `Scorer`. `weight` is the second part's.

    `unlisted` names the second part's file, if its words cannot be listed.
    """

    tokenizer: MixtureTokenizer

    def __init__(
        self,
        parts: tuple[Scorer, Scorer],
        tokenizer: MixtureTokenizer,
        weight: float,
        unlisted: str | None,
    ) -> None:
        start = _packed([0, 0], [part.start_state for part in parts])
        super().__init__(tokenizer, start, any(part.document for part in parts))
        self._parts, self.weight, self._unlisted = parts, weight, unlisted

    def with_weight(self, weight: float) -> "MixtureScorer":
        return MixtureScorer(self._parts, self.tokenizer, weight, self._unlisted)

    def run_parts(self, state: bytes, ids: Ids) -> tuple[PartScores, bytes]:
        """`run`, with each part's scores. A word's pieces have theirs at the word's end."""
        if not len(ids):
            return np.zeros((0, 2)), state
        unfinished, states = _unpacked(state)
        own, shares = self.tokenizer.for_parts(ids)
        scores, by_word = shares.astype(float), self.tokenizer.word_splitter is not None
        for index, part in enumerate(self._parts):
            fed = own[:, index] != ABSENT if by_word else slice(None)
            found, states[index] = part.run(states[index], np.ascontiguousarray(own[fed, index]))
            scores[fed, index] += found
        if by_word:
            totals, ends = scores.cumsum(axis=0) + unfinished, self.tokenizer.counted(ids)
            at_ends = np.vstack([[0, 0], totals[ends]])
            scores[:] = 0
            scores[ends], unfinished = np.diff(at_ends, axis=0), totals[-1] - at_ends[-1]
        return scores, _packed(unfinished, states)

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        scores, state = self.run_parts(state, ids)
        return mixed(scores, self.weight).astype(np.float32), state

    def score(self, states: Sequence[bytes], ids: Sequence[int]) -> list[float]:
        return [float(scores[0]) for scores, _ in self._each(states, ids)]

    def advance(self, states: Sequence[bytes], ids: Sequence[int]) -> list[bytes]:
        return [state for _, state in self._each(states, ids)]

    def _all_tokens(self) -> tuple[Ids, Floats]:
        return self.tokenizer.for_parts(np.arange(len(self.tokenizer.vocabulary), dtype=np.uint32))

    def _check_listed(self) -> None:
        check(
            self._unlisted is None,
            f"this needs the list of words in {self._unlisted}, which cannot be read from a pipe, "
            "a compressed binary, or one built with -v. Give the ARPA file, or a plain binary.",
        )

    def _mixed_distributions(self, distributions: Sequence[Floats]) -> Floats:
        own, shares = self._all_tokens()
        scores = np.column_stack([each[own[:, at]] for at, each in enumerate(distributions)])
        return mixed(scores.astype(float) + shares, self.weight).astype(np.float32)

    def check_has_vocabulary(self) -> None:
        check(
            self.tokenizer.word_splitter is None,
            "these two models split text differently, so their mixture has no list of tokens. "
            "Mix two models of words, or two with the same tokeniser.",
        )
        self._check_listed()

    def distribution(self, state: bytes) -> Floats:
        self.check_has_vocabulary()
        each = zip(self._parts, _unpacked(state)[1], strict=True)
        return self._mixed_distributions([part.distribution(own) for part, own in each])

    @cached_property
    def unigram(self) -> Floats:
        """Word by word, a word's tokens add up to the first part's score for it."""
        if self.tokenizer.word_splitter is None:
            return self._mixed_distributions(
                [part.distribution(NO_CONTEXT) for part in self._parts]
            )
        own = self._all_tokens()[0][:, 0]
        scores = np.zeros(len(own), np.float32)
        scores[own != ABSENT] = self._parts[0].unigram[own[own != ABSENT]]
        return scores

    def at_sentence_start(self, state: bytes) -> bool:
        each = zip(self._parts, _unpacked(state)[1], strict=True)
        first, _ = (part.at_sentence_start(own) for part, own in each)  # each checks its own state
        return first

    def native(self) -> "NativeScorer | None":
        """C++ calls back into Python for a second part that has no native scorer."""
        self._check_listed()
        if (first := self._parts[0].native()) is None:
            return None
        second = self._parts[1].native() or native().PythonScorer(self._parts[1])
        splitter = self.tokenizer.word_splitter
        return native().Mixture(first, second, self.weight, *self._all_tokens(), splitter)
