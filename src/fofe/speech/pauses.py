"""Cutting a recording's emissions into utterances, each of which is scored as a sentence."""

from collections.abc import Iterator
from typing import NamedTuple

from fofe.recognition.labels import Labels
from fofe.speech.chunks import Logits

# Seconds.
PAUSE = 0.8  # ends an utterance
_LONG, _SHORT_PAUSE = 20.0, 0.2  # after so long, a shorter pause between words does
_VERY_LONG = 40.0  # then any word boundary
_LONGEST = 120.0  # and then any frame


class Piece(NamedTuple):
    logits: Logits
    ends_utterance: bool


class PauseFinder:
    """It never looks ahead, so live audio is cut where a recording of it would be."""

    def __init__(self, labels: Labels, frame_seconds: float) -> None:
        self._labels, self._seconds = labels, frame_seconds
        self._length = self._quiet = 0  # frames of the utterance, and since its last letter
        self._has_text = self._between_words = False

    def _ends_before(self, label: int) -> bool:
        length, quiet = self._length * self._seconds, self._quiet * self._seconds
        if length >= _LONGEST or (quiet >= PAUSE and self._has_text):
            return True
        if not self._labels.texts[label]:
            return not self._has_text and length >= _LONG
        begins_word = self._between_words or self._labels.opens[label]
        is_due = length >= _VERY_LONG or (length >= _LONG and quiet >= _SHORT_PAUSE)
        return self._has_text and self._quiet > 0 and begins_word and is_due

    def pieces(self, logits: Logits) -> Iterator[Piece]:
        """All the frames, in order."""
        labels, start = self._labels, 0
        for frame, label in enumerate(logits.argmax(axis=1).tolist()):
            if self._ends_before(label):
                yield Piece(logits[start:frame], True)
                start, self._length, self._has_text = frame, 0, False
            self._length += 1
            if labels.texts[label]:
                self._quiet, self._has_text = 0, True
                self._between_words = label in labels.closing
            else:
                self._quiet += 1
                self._between_words |= labels.opens[label]
        yield Piece(logits[start:], False)
