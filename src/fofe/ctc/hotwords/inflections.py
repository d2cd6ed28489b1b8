"""The endings with which a hotword still counts: Quilter's and Quilters, for Quilter."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

from fofe.text.alphabet import APOSTROPHES, has_unspaced

_SAMPLE = 20_000  # of the commonest words
_LONGEST, _MOST = 5, 16  # characters in an ending; endings
_LEAST_SHARE, _LEAST_COUNT = 0.1, 5  # of the commonest ending's count; of words


def _letters(text: str) -> int:
    """A Korean syllable has two or three."""
    return len(text if text.isascii() else unicodedata.normalize("NFD", text))


class Inflections:
    """The possessive and plural of English, and whatever else often follows a vocabulary's words.

    Args:
        words: the known words, commonest first, in the recogniser's spelling but caseless.
        chars: those that the recogniser writes, caseless too.
    """

    def __init__(self, words: Collection[str], chars: Collection[str]) -> None:
        self._words = frozenset(words)
        self._possessives = ["'s", "'"] if any(mark in chars for mark in APOSTROPHES) else []
        self._possessives = self._possessives["s" not in chars :]
        self._plural = ["s"] * ("s" in chars)
        counts = Counter(
            word[cut:]
            for word in islice(words, _SAMPLE)
            for cut in range(max(len(word) - _LONGEST, 2), len(word))
            if word[:cut] in self._words and _letters(word[:cut]) >= 4
        )
        least = max(_LEAST_SHARE * max(counts.values(), default=0), _LEAST_COUNT)
        self._learned = [
            ending
            for ending, count in counts.most_common(_MOST)
            if count >= least and ending.replace("'", "").isalpha()
            if ending not in self._possessives + self._plural
        ]

    def endings(self, stem: str, is_favoured: bool) -> Iterator[str]:
        """A short stem and an ending often make some other word, as `an` and `d` do."""
        if not stem[-1:].isalnum() or has_unspaced(stem[-1]):
            return
        yield from self._possessives
        if not is_favoured or (letters := _letters(stem)) < 3:
            return
        yield from self._plural if stem[-1] < "\u0250" else ()
        for ending in self._learned if letters >= 4 else ():
            if stem + ending not in self._words or (letters >= 5 and _letters(ending) >= 2):
                yield ending
