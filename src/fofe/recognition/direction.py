"""Right-to-left text from an OCR system, which reads the picture from left to right.

Its frames are in visual order, the reverse of the order in which a model has read the script. So
they are searched backwards, and the text is then put in the order that the caller expects.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Protocol

from fofe.engine.contract import NO_CONTEXT
from fofe.engine.token_ids import ModelTokenizer
from fofe.recognition.emissions import Rows, greedy_path
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography, Scorer
from fofe.recognition.scripts import is_right_to_left, left_to_right_runs

TimedWord = tuple[str, int, int, float]  # its text, first frame, end frame and confidence

_SAMPLE = 400  # frames
_CLEAR_LEAD = 2.0  # log10


class _Model(Scorer, Protocol):
    tokenizer: ModelTokenizer


def has_right_to_left(labels: Labels) -> bool:
    return any(is_right_to_left(char) for text in labels.letters for char in text)


def reads_better_backwards(
    rows: Rows, labels: Labels, orthography: Orthography, model: _Model
) -> bool:
    """Whether the model clearly prefers the likeliest labels in the reverse order."""

    def score(path: Sequence[int]) -> float:
        text = orthography.to_model(labels.text(path))
        log10_prob = model.run(NO_CONTEXT, model.tokenizer.ids(text))[0].sum()
        return float(log10_prob) - model.tokenizer.unknown_cost(text)

    path = greedy_path(rows[:_SAMPLE], labels.blank)
    return any(map(is_right_to_left, labels.text(path))) and (
        score(path[::-1]) > score(path) + _CLEAR_LEAD
    )


def _order(text: str, for_reading: bool) -> list[int]:
    """Where each character of the result is in the text of a backward search.

    That search wrote Latin words and numbers backwards. For reading, they are turned round again.
    Otherwise the whole text is, which gives the order of the frames.
    """
    places = list(range(len(text)))[::-1]
    if for_reading:
        for start, end in left_to_right_runs(text[::-1]):
            places[start:end] = places[start:end][::-1]
        places.reverse()
    return places


def restored_text(text: str, for_reading: bool) -> str:
    return "".join(map(text.__getitem__, _order(text, for_reading)))


def restored_words(
    text: str, words: Sequence[TimedWord], frames: int, for_reading: bool
) -> list[TimedWord]:
    """In the order of `restored_text`, with their frames counted from the left again."""
    owners: list[int | None] = []
    for number, (word, *_) in enumerate(words):
        owners += [None] * (text.index(word, len(owners)) - len(owners)) + [number] * len(word)
    owners += [None] * (len(text) - len(owners))
    restored = []
    for owner, places in groupby(_order(text, for_reading), owners.__getitem__):
        if owner is not None:
            _, start, end, confidence = words[owner]
            word = "".join(map(text.__getitem__, places))
            restored.append((word, frames - end, frames - start, confidence))
    return restored
