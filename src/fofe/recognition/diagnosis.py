"""Warnings that only a recogniser's output can prompt: a wrong blank, or a model of no use."""

import logging
import threading
from collections import Counter

from fofe.recognition.direction import has_right_to_left
from fofe.recognition.emissions import Rows, greedy_path
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography
from fofe.text.alphabet import has_unspaced, is_punctuation

log = logging.getLogger("fofe")

_ENOUGH_FRAMES, _FEWEST_FRAMES = 2000, 20
_ENOUGH_WORDS = 200
# So many different words, of which no more than this share are known, are worth a warning.
_POOR = (4, 0.25), (40, 0.5)


class Diagnosis:
    """Looks at a decoder's first utterances, and then stops. Threads may share one.

    `orthography` is None where the share of known words would say nothing.
    """

    def __init__(self, labels: Labels, orthography: Orthography | None) -> None:
        self._labels, self._orthography, self._lock = labels, orthography, threading.Lock()
        self._winners: Counter[int] = Counter()  # frames, by their likeliest label
        self._words: Counter[str] = Counter()
        self.wants_frames, self.wants_text = True, bool(orthography and orthography.words())

    def see_frames(self, rows: Rows) -> None:
        with self._lock:
            if not self.wants_frames:
                return
            self._winners.update(greedy_path(rows[:_ENOUGH_FRAMES], -1))
            del self._winners[-1]  # padding
            total, labels = self._winners.total(), self._labels
            self.wants_frames = total < _ENOUGH_FRAMES
            if total < _FEWEST_FRAMES:
                return
            ((commonest, count),) = self._winners.most_common(1)
            if labels.texts[commonest] and count > 0.4 * total > 20 * self._winners[labels.blank]:
                self.wants_frames = False
                log.warning(
                    "the label %r is the likeliest in %.0f%% of the frames, and the blank, %r, in "
                    "hardly any. If the former is the blank, pass `blank=%d` (--blank).",
                    labels.names[commonest],
                    100 * count / total,
                    labels.names[labels.blank],
                    commonest,
                )

    def see_text(self, text: str) -> None:
        with self._lock:
            if not self.wants_text or (orthography := self._orthography) is None:
                return
            for word in text.split(None, _ENOUGH_WORDS)[:_ENOUGH_WORDS]:
                word = word.strip("".join(filter(is_punctuation, word)))
                if not (any(map(str.isdigit, word)) or has_unspaced(word)) and len(word) > 1:
                    self._words[orthography.comparable(word)] += 1
            total, known = self._words.total(), orthography.words()
            self.wants_text = total < _ENOUGH_WORDS
            unknown = Counter({w: n for w, n in self._words.items() if w not in known})
            share = 1 - unknown.total() / max(total, 1)
            if any(len(self._words) >= words and share <= most for words, most in _POOR):
                self.wants_text = False
                log.warning(
                    "the model knows %.0f%% of the %d words decoded so far (it lacks %s), so it "
                    "can correct little. Train it on text in the recogniser's spelling.%s",
                    100 * share,
                    total,
                    ", ".join(word for word, _ in unknown.most_common(3)),
                    " If the frames run from left to right, as in OCR, pass visual_order=True."
                    * has_right_to_left(self._labels),
                )
