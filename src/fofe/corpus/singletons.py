"""Singleton replacement: words seen once are now and then replaced by words never seen.

A model then expects those. As Good and Turing found, the words seen once tell how often unseen ones
will come, and in what places.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.ranges import Ids
from fofe.text.tokenizer import UNKNOWN_ID

_ONE_IN = 4  # of the words seen once, in each epoch
_LEAST_UNKNOWN = 4  # <unk> gets a turn for every so many of the listed words'


class SingletonReplacement(NamedTuple):
    rare: NDArray[np.bool_]  # by id
    absent: Ids  # what replaces them, in turn
    places: Ids  # by id: where among those each rare word begins

    @classmethod
    def choose(
        cls, counts: Ids, first: int, unknown: bool, listed: bool
    ) -> "SingletonReplacement | None":
        """Among the ids from `first` on. No word gets more turns than one seen once gives up.

        Args:
            unknown: whether <unk> replaces them, if it is too rare to be learned otherwise.
            listed: whether the vocabulary's words that the text lacks replace them.
        """
        new = np.arange(len(counts)) >= first
        rare, absent = new & (counts == 1), np.flatnonzero(new & (counts == 0) & listed)
        if unknown and counts[UNKNOWN_ID] < rare.sum() / _ONE_IN:
            turns = max(rare.sum() - len(absent), -(-len(absent) // _LEAST_UNKNOWN))
            absent = np.append(absent, np.full(turns, UNKNOWN_ID))
        rare[np.flatnonzero(rare)[len(absent) :]] = False
        # By id they are grouped in classes, and a short run reaches only the first of them.
        absent = np.random.default_rng(0).permutation(absent)
        return cls(rare, absent, np.cumsum(rare)) if rare.any() else None

    def in_training(self, words: Ids, positions: Ids, epoch: int) -> None:
        """Overwrites those of `words` whose turn it is."""
        rare = np.flatnonzero(self.rare.take(words))
        chosen = rare[(positions[rare] * 40503 >> 7) % _ONE_IN == epoch % _ONE_IN]
        places = self.places[words[chosen]] + epoch // _ONE_IN * self.places[-1]
        words[chosen] = self.absent[places % len(self.absent)]

    def in_held_out(self, ids: Ids) -> Ids:
        """A held-out word that occurs once is one that training never sees."""
        return np.where(self.rare[ids], self.absent[self.places[ids] % len(self.absent)], ids)
