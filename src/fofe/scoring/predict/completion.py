"""The best whole words for what is typed, by a scan of the whole distribution.

This serves any scorer, and is the reference implementation of csrc/prediction/.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fofe.scoring.predict.letter_case import LetterCase
from fofe.scoring.protocol import Query, Scorer
from fofe.text.tokenizer import END_ID

_OTHER_CASE_COST, _TYPO_COST = 1.0, 2.5  # log10
_LETTERS_FOR_A_TYPO = 2  # with fewer, every word would match


def _with_one_typo(prefix: str) -> Iterator[str]:
    """Patterns for what was meant, if a letter is extra, wrong, missing or swapped."""
    for at in range(len(prefix)):
        before, after = re.escape(prefix[:at]), re.escape(prefix[at + 1 :])
        yield f"{before}.?{after}"
        yield f"{before}.{re.escape(prefix[at:])}"
        yield re.escape(prefix[:at] + prefix[at : at + 2][::-1] + prefix[at + 2 :])


class FullScan:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._vocabulary = scorer, scorer.tokenizer.vocabulary
        self._letters = LetterCase(scorer.tokenizer.splitter.dotless_i)
        self._folded = self._letters.fold("\n".join(["", *self._vocabulary, ""]))
        lengths = [len(word) + 1 for word in self._vocabulary]
        self._starts, self._longest = np.cumsum([0, *lengths]), max(lengths)

    def _matching(self, pattern: str) -> NDArray[np.intp]:
        """The ids of the words whose folded spellings begin so."""
        starts = [found.start() for found in re.finditer(f"\n(?:{pattern})", self._folded)]
        ids = np.searchsorted(self._starts, starts)
        return ids[ids < len(self._vocabulary)]

    def _in_the_same_case(self, state: bytes, query: Query, ids: list[int]) -> list[bool]:
        """A model in lower case knows no capitals but those it has learned. Within a sentence, a
        typed capital asks for such a word."""
        scorer, capitals = self._scorer, self._letters.capitals
        only_learned = query.capitals and scorer.learns and scorer.tokenizer.splitter.lowercase
        if only_learned and capitals(query.typed[:1]) and not scorer.at_sentence_start(state):
            return [bool(capitals(scorer.written_form(word)[:1])) for word in ids]
        beginnings = [self._vocabulary[word][: len(query.prefix)] for word in ids]
        alike = {text for text in set(beginnings) if capitals(text) == capitals(query.prefix)}
        return [text in alike for text in beginnings]

    def _costs(self, state: bytes, query: Query) -> list[NDArray[np.float64]]:
        """What each word's fit costs it, in each round of suggesting; infinite if it has none."""
        costs = np.full((2, len(self._vocabulary)), np.inf)
        prefix = self._letters.fold(query.prefix)
        if "\n" in prefix or len(prefix) > self._longest:
            return []
        if not prefix:
            costs[0] = 0
        else:
            if query.typos and len(prefix) >= _LETTERS_FOR_A_TYPO:
                costs[0, self._matching("|".join(_with_one_typo(prefix)))] = _TYPO_COST
            ids = self._matching(re.escape(prefix))
            same_case = np.array(self._in_the_same_case(state, query, ids.tolist()), bool)
            costs[0, ids[same_case]] = 0
            if query.typos:
                costs[0, ids[~same_case]] = _OTHER_CASE_COST
            elif query.capitals:
                costs[1, ids[~same_case]] = 0
        words = [re.escape(self._letters.fold(word)) for word in query.exclude if "\n" not in word]
        if words:
            costs[:, self._matching(f"(?:{'|'.join(words)})(?=\n)")] = np.inf
        costs[:, : END_ID + 1] = np.inf
        return list(costs)

    def _shown(self, word: int, query: Query) -> str:
        if not query.capitals:
            return self._vocabulary[word]
        usual = self._scorer.written_form(word) or self._vocabulary[word]
        return self._letters.restored(usual, query.typed)

    def suggest(self, state: bytes, query: Query) -> list[tuple[str, float]]:
        log10_probs = self._scorer.distribution(state)
        found: dict[str, float] = {}
        for costs in self._costs(state, query):
            scores = log10_probs - costs
            while len(found) < query.k and len(ids := np.flatnonzero(scores > -np.inf)):
                for word in ids[best_first(scores[ids], query.k - len(found))].tolist():
                    found.setdefault(self._shown(word, query), float(scores[word]))
                    scores[word] = -np.inf
        return list(found.items())


def best_first(scores: NDArray[np.floating], k: int) -> NDArray[np.intp]:
    """The places of the `k` highest; of two equals, the earlier."""
    least = np.partition(scores, -k)[-k] if k < len(scores) else -np.inf
    places = np.flatnonzero(scores >= least)
    return places[np.argsort(-scores[places], kind="stable")[:k]]
