"""The labels behind a beam, and the text that they write. The twin of csrc/ctc/trail.h."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fofe.ctc.dictionary import Dictionary


class Step(NamedTuple):
    """One label, over the frames that repeat it."""

    previous: "Step | None"
    label: int | None = None
    start: int = 0
    end: int = 0
    peak: float = 0.0  # its best log probability
    word: int | None = None  # of a lexicon, if this label ends it
    opens: bool = False  # a unit
    separate: bool = False
    spaced: bool = False


def model_text(last: Step, dictionary: Dictionary) -> str:
    """What the model reads for the unit that ends so."""
    text = dictionary.labels[last.label or 0].model_text
    while not last.opens and last.previous:
        last = last.previous
        text = dictionary.labels[last.label or 0].model_text + text
    return text


def transcript(
    last: Step | None, dictionary: Dictionary, texts: Sequence[str]
) -> tuple[str, list[tuple[str, int, int, float]]]:
    """The text, and each word's text, frames and confidence. `texts` are a lexicon's words."""
    words: list[list[Step]] = [[]]  # backwards
    while last:
        words[-1].append(last)
        if last.separate:
            words.append([])
        last = last.previous
    parts: list[str] = []
    described = []
    for steps in (word[::-1] for word in reversed(words) if word):
        text = "".join(
            dictionary.labels[step.label or 0].text if step.word is None else texts[step.word]
            for step in steps
        )
        parts.append(" " * (steps[0].spaced and bool(parts)) + text)
        confidence = math.exp(sum(step.peak for step in steps) / len(steps))
        described.append((text, steps[0].start, steps[-1].end, confidence))
    return "".join(parts), described
