"""What it costs to spell a word that the vocabulary lacks.

This is the reference implementation of csrc/engine/spelling.h.
<unk> stands for all such words at once. This shares it out, by a byte 4-gram model of the words in
the vocabulary with Witten-Bell smoothing, so a surname costs far less than a URL.
A model's omitted words, if it has any, take their share first.
"""

import math
from collections import Counter
from collections.abc import Sequence

from fofe.modelfile.omitted import OmittedWords
from fofe.text.tokenizer import END_ID, UNKNOWN

UNKNOWN_PENALTY = 5.0  # log10; the cost of a literal <unk>, whose spelling is lost
_CONTEXT = 3  # bytes
_EDGE = b"\n"  # comes before and after each word
_MOST_WORDS = 100_000  # learned from; a larger vocabulary is sampled evenly


class SpellingModel:
    """Costs are minus log10 of a probability."""

    def __init__(self, vocabulary: Sequence[str], omitted: OmittedWords | None = None) -> None:
        self._omitted = omitted
        longest: Counter[bytes] = Counter()
        for word in vocabulary[END_ID + 1 :: 1 + len(vocabulary) // _MOST_WORDS]:
            padded = _EDGE * _CONTEXT + word.encode() + _EDGE
            longest.update(padded[at : at + _CONTEXT + 1] for at in range(len(padded) - _CONTEXT))
        self._counts: Counter[bytes] = Counter()
        for gram, count in longest.items():
            for start in range(len(gram)):
                self._counts[gram[start:]] += count
        self._totals: Counter[bytes] = Counter()
        self._kinds: Counter[bytes] = Counter()
        for gram, count in self._counts.items():
            self._totals[gram[:-1]] += count
            self._kinds[gram[:-1]] += 1

    def _last_byte_cost(self, gram: bytes) -> float:
        probability = 1 / 256
        for start in reversed(range(len(gram))):
            if not (kinds := self._kinds[gram[start:-1]]):
                break
            seen = self._counts[gram[start:]] + kinds * probability
            probability = seen / (self._totals[gram[start:-1]] + kinds)
        return -math.log10(probability)

    def cost(self, word: str, whole: bool = True) -> float:
        """Of the word; unless `whole`, of all the words that begin so, by their letters alone."""
        if word == UNKNOWN:
            return UNKNOWN_PENALTY
        padded = _EDGE * _CONTEXT + word.encode() + _EDGE * whole
        grams = (padded[at : at + _CONTEXT + 1] for at in range(len(padded) - _CONTEXT))
        letters = sum(map(self._last_byte_cost, grams), 0.0)
        if not (whole and self._omitted):
            return letters
        letters -= math.log10(1 - self._omitted.share)
        listed = self._omitted.probability(word)
        return -math.log10(listed + 10**-letters) if listed else letters
