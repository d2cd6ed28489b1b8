"""The keystrokes that a KenLM model saves, counted as `fofe eval --keystrokes` counts ours.

KenLM cannot search for the next word. But a word that never followed the last one gets only its
unigram probability times a backoff, so the best three are among the followers and the three best
unigrams.
"""

from collections import Counter, defaultdict
from functools import cache
from itertools import islice
from pathlib import Path

import kenlm

SUGGESTIONS = 3


class NgramTypist:
    def __init__(self, binary: Path, training_text: Path) -> None:
        self._model, self._scratch = kenlm.Model(str(binary)), kenlm.State()
        pairs: Counter[tuple[str, str]] = Counter()
        with training_text.open(encoding="utf-8") as lines:
            for words in map(str.split, lines):
                pairs.update(zip(["<s>", *words], words, strict=False))
        self._followers = defaultdict(list)
        for (last, word), _ in pairs.most_common():
            self._followers[last].append(word)
        self._model.NullContextWrite(nothing := kenlm.State())
        known = {word for _, word in pairs}
        self._followers[""] = sorted(known, key=lambda word: -self._score(nothing, word))
        self._after = cache(self._matching)
        self.keystrokes = self.unaided = 0

    def _score(self, state: kenlm.State, word: str) -> float:
        return self._model.BaseScore(state, word, self._scratch)

    def _matching(self, last: str, prefix: str) -> list[str]:
        """The words that have followed `last`, the commonest first; after "", all words."""
        if not prefix:
            return self._followers[last]
        return [word for word in self._after(last, prefix[:-1]) if word.startswith(prefix)]

    def _is_suggested(self, state: kenlm.State, last: str, word: str, prefix: str) -> bool:
        own, unigrams = self._score(state, word), self._after("", prefix)[:SUGGESTIONS]
        better = {rival for rival in unigrams if self._score(state, rival) > own}
        rivals = (each for each in self._after(last, prefix) if self._score(state, each) > own)
        return len(better.union(islice(rivals, SUGGESTIONS))) < SUGGESTIONS

    def type(self, line: str) -> None:
        self._model.BeginSentenceWrite(state := kenlm.State())
        last = "<s>"
        for word in line.split():
            letters = range(len(word) if word in self._model else 0)
            found = (n for n in letters if self._is_suggested(state, last, word, word[:n]))
            self.keystrokes += next(found, len(word)) + 1
            self.unaided += len(word) + 1
            self._model.BaseScore(state, word, following := kenlm.State())
            state, last = following, word
