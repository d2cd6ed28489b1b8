"""A model, mixed with its counts: the reference implementation of csrc/learning/adapted_scorer.cpp.

New words first take a share of <unk>. Then, from the shortest context up and as with corrections,

    p(w) = (1 - Σᵥ e(v)) · p(w) + e(w),    e(w) = most · gate · weight(w) / (occurrences + prior)

and last come the recent words. Each step leaves a distribution. The gate rises with the model's
probability of <unk>, since a user's own words tend to stand where an unknown one could.
"""

import copy
import struct
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import FOREIGN_STATE, NO_CONTEXT, Floats, Ids
from fofe.errors import check
from fofe.scoring.learning.counts import (
    KNOWN_WORDS,
    NEW_WORDS,
    WHOLE,
    Latest,
    LearnedCounts,
    followed,
    longer_contexts,
)
from fofe.scoring.learning.learned_file import NO_WORD
from fofe.scoring.protocol import Scorer
from fofe.text.markers import START
from fofe.text.tokenizer import UNKNOWN_ID

LATEST = struct.Struct("=2I")  # follows the model's state


class _Order(NamedTuple):
    most: float  # of the probability that it can take
    prior: float  # occurrences that are added to the context's
    least_gate: float

    def share(self, gate: float) -> float:
        return self.most * (self.least_gate + (1 - self.least_gate) * gate)


# For contexts of no, one and two words. These and the weights were tuned on held-out books.
_ORDERS = _Order(0.065, 150, 0.17), _Order(0.6, 0.3, 0.12), _Order(0.4, 2.5, 0.6)
_HALF_GATE = 4  # times <unk>'s usual probability
_NEW_WORDS_SHARE = 0.75  # of <unk>, at most
_RECENT, _RECENT_FACTOR = _Order(0.008, 0, 0.15), 0.65  # their shares are a FOFE code
_PROBE_WORDS, _PROBE_STRIDE = 256, 97

_usual_scores: WeakKeyDictionary[Scorer, float] = WeakKeyDictionary()


def split_state(state: bytes) -> tuple[bytes, Latest]:
    if not state:
        return NO_CONTEXT, (NO_WORD, NO_WORD)
    check(len(state) > LATEST.size, FOREIGN_STATE)
    return state[: -LATEST.size], LATEST.unpack(state[-LATEST.size :])


def _usual_unknown_score(model: Scorer) -> float:
    """Its mean over a fixed text, of words at even steps of the unigram distribution.

    <unk>'s own unigram score will not do: it is tiny if training had a place for every word.
    """
    sums = np.cumsum(10 ** model.unigram.astype(float))
    places = (np.arange(_PROBE_WORDS) * _PROBE_STRIDE % _PROBE_WORDS + 0.5) / _PROBE_WORDS
    states = [model.start_state]
    for word in np.searchsorted(sums[:-1], places * sums[-1]).tolist():
        states += model.advance(states[-1:], [word])
    return float(np.mean(model.score(states[1:], [UNKNOWN_ID] * _PROBE_WORDS)))


class ReferenceLearner:
    """See `Learner`."""

    def __init__(self, base: Scorer, saved: bytes, capacity: int) -> None:
        self._base, self._counts = base, LearnedCounts(base, saved, capacity)
        self._known_words = len(base.tokenizer.vocabulary)
        if base not in _usual_scores:
            _usual_scores[base] = _usual_unknown_score(base)
        self._usual_score = _usual_scores[base]

    def copy(self) -> "ReferenceLearner":
        shared = self._base, self._base.tokenizer.vocabulary
        return copy.deepcopy(self, {id(each): each for each in shared})

    def serialize(self) -> bytes:
        return self._counts.serialize()

    def learn(self, tokens: str, written: str) -> None:
        self._counts.learn(tokens, written)

    def forget(self, tokens: str) -> bool:
        return self._counts.forget(tokens)

    def new_spellings(self) -> bytes:
        return "".join(word + "\n" for word in self._counts.new_words).encode()

    def written_form(self, word: int) -> bytes:
        return self._counts.written_form(word).encode()

    def look_up(self, tokens: str) -> Ids:
        return np.array(self._counts.find([t for t in tokens.split() if t != START]), np.uint32)

    def _mixed(
        self, latest: Latest, words: list[int], scores: NDArray[np.float64], unknown_score: float
    ) -> Floats:
        """`scores` are the model's for these words, where a new word has <unk>'s."""
        contexts, ids = self._counts.contexts, np.array(words)

        def weights(context: Latest) -> NDArray[np.float64]:
            return np.array([contexts[context].weights.get(word, 0) for word in words], float)

        p = 10 ** np.maximum(scores, -300)
        if NEW_WORDS in contexts:
            total = contexts[NEW_WORDS].total
            factor = _NEW_WORDS_SHARE / (total + WHOLE)
            p *= np.where(ids >= self._known_words, factor * weights(NEW_WORDS), 1)
            p[ids == UNKNOWN_ID] *= 1 - factor * total
        rarer = min(self._usual_score - float(unknown_score), 300)  # than usual, log10
        gate = 1 / (1 + _HALF_GATE * 10**rarer)
        for order, each in zip(_ORDERS, [KNOWN_WORDS, *longer_contexts(latest)], strict=False):
            if context := contexts.get(each):
                seen = 0 if each == KNOWN_WORDS else WHOLE * context.count
                factor = order.share(gate) / (max(context.total, seen) + WHOLE * order.prior)
                p = (1 - factor * context.total) * p + factor * weights(each)
        p *= 1 - _RECENT.share(gate) * (1 - _RECENT_FACTOR ** len(self._counts.recent))
        for age, word in enumerate(self._counts.recent):
            p[ids == word] += _RECENT.share(gate) * (1 - _RECENT_FACTOR) * _RECENT_FACTOR**age
        return np.log10(p).astype(np.float32)

    def _size(self) -> int:
        return self._known_words + len(self._counts.new_words)

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        scores = np.zeros(len(ids), np.float32)
        for at, word in enumerate(ids.tolist()):
            check(word < self._size(), "a word id is out of range")
            own, latest = split_state(state)
            known = np.array([word if word < self._known_words else UNKNOWN_ID], np.uint32)
            (unknown,) = self._base.score([own], [UNKNOWN_ID])
            score, own = self._base.run(own, known)
            (scores[at],) = self._mixed(latest, [word], score.astype(float), unknown)
            state = own + LATEST.pack(*followed(latest, word))
        return scores, state

    def distribution(self, state: bytes) -> Floats:
        own, latest = split_state(state)
        known = self._base.distribution(own).astype(float)
        scores = np.append(known, [known[UNKNOWN_ID]] * len(self._counts.new_words))
        return self._mixed(latest, list(range(self._size())), scores, known[UNKNOWN_ID])
