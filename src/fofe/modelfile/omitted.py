"""Omitted words: those of the training text that the vocabulary had no room for.

Each is still <unk> to the network. But the spelling model prefers them to other strings, so a
decoder writes a rare name as the text did. Only their hashes are stored.
"""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.modelfile.container import Arrays

HASHES, SHARE = "omitted.hashes", "omitted.share"
WORD_BYTES = 4
_LARGEST_SHARE = 0.9
# By Good-Turing, the text's singletons tell how often a word is new, and one of them comes again
# about half as often as it came.
_NEW_WORDS_FOR_A_SINGLETON = 2

Hashes = NDArray[np.uint32]


def word_hashes(words: Iterable[str]) -> Hashes:
    return np.fromiter((zlib.crc32(word.encode(errors="replace")) for word in words), np.uint32)


class OmittedWords(NamedTuple):
    hashes: Hashes  # ascending
    share: float  # of <unk>'s probability, which they divide evenly

    @classmethod
    def estimate(cls, hashes: Hashes, singletons: int) -> "OmittedWords":
        """From at least one hash, and the number of words that the text has only once."""
        hashes = np.unique(hashes)
        share = len(hashes) / (len(hashes) + _NEW_WORDS_FOR_A_SINGLETON * singletons)
        return cls(hashes, min(share, _LARGEST_SHARE))

    @classmethod
    def read(cls, arrays: Arrays) -> "OmittedWords | None":
        return cls(arrays[HASHES], float(arrays[SHARE][0])) if HASHES in arrays else None

    def arrays(self) -> Arrays:
        return {HASHES: self.hashes, SHARE: np.array([self.share], np.float32)}

    def check(self) -> None:
        ascending = len(self.hashes) and (self.hashes[1:] > self.hashes[:-1]).all()
        check(ascending, "the omitted words are missing or out of order")
        check(0 <= self.share <= _LARGEST_SHARE, "the omitted words' share is out of range")

    def probability(self, word: str) -> float:
        """Given that the word is unknown, and leaving out what its letters would give it."""
        (wanted,) = word_hashes([word])
        place = min(int(np.searchsorted(self.hashes, wanted)), len(self.hashes) - 1)
        return self.share / len(self.hashes) if self.hashes[place] == wanted else 0.0


def expected_arrays(arrays: Arrays) -> dict[str, tuple[tuple[int, ...], Any]]:
    """Shapes and types."""
    return {HASHES: ((arrays[HASHES].size,), np.uint32), SHARE: ((1,), np.float32)}
