"""By how much each word has beaten the hypotheses that lack it: the reference for rivals.h.

A hypothesis becomes a rival when it is merged into a better one that ends alike, or when the
utterance ends. So every word has met its rivals, however long the utterance is.
"""

import math
from collections.abc import Sequence

from fofe.recognition.direction import TimedWord

_MARGIN_SCALE = 1.5  # scores overstate how sure a choice is


class Rivals:
    def __init__(self) -> None:
        self._margins: dict[tuple[int, str], float] = {}  # by a word's first frame and text

    def copy(self) -> "Rivals":
        other = Rivals()
        other._margins = dict(self._margins)
        return other

    def note(self, words: Sequence[TimedWord], rival: Sequence[TimedWord], margin: float) -> None:
        """`rival` scores `margin` less. It shares a word if it has that text at about that time."""
        first = 0
        for text, start, end, _ in words:
            while first < len(rival) and rival[first][2] <= start:
                first += 1
            last = first
            while last < len(rival) and rival[last][1] < end:
                last += 1
            if all(other[0] != text for other in rival[first:last]):
                self._margins[start, text] = min(self._margins.get((start, text), margin), margin)

    def weighed(self, words: Sequence[TimedWord]) -> list[TimedWord]:
        """Each confidence, times the logistic function of the word's narrowest margin."""

        def share(start: int, text: str) -> float:
            margin = self._margins.get((start, text), math.inf)
            return 0.5 + 0.5 * math.tanh(margin / _MARGIN_SCALE / 2)

        return [(text, start, end, own * share(start, text)) for text, start, end, own in words]
