"""The labels behind a beam, and what they write: the reference for csrc/ctc/backtrace.h."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fofe.ctc.dictionary import Dictionary
from fofe.recognition.labels.pieces import valid_text
from fofe.recognition.scripts import as_finals


class Step(NamedTuple):
    """One label, over the frames that repeat it."""

    previous: "Step | None"
    label: int | None = None
    start: int = 0
    end: int = 0
    peak: float = 0.0  # its best log probability
    word: int | None = None  # of a lexicon, if this label ends it
    opens: bool = False  # a unit
    new_word: bool = False
    spaced: bool = False


def unit_steps(last: Step) -> list[Step]:
    """Of the unit that ends so, in order."""
    steps = [last]
    while not steps[-1].opens and steps[-1].previous:
        steps.append(steps[-1].previous)
    return steps[::-1]


def before_parting(ours: Step | None, theirs: Step | None) -> Step | None:
    """The last step before the word in which two paths part."""
    while ours and theirs and ours is not theirs:
        if ours.start > theirs.start:
            ours = ours.previous
        else:
            theirs = theirs.previous
    while ours and theirs and not ours.new_word:
        ours = ours.previous
    return ours.previous if ours and theirs else None


def model_text(last: Step, dictionary: Dictionary) -> str:
    """What the model reads for the unit that ends so."""
    labels = (dictionary.labels[step.label or 0] for step in unit_steps(last))
    text = valid_text(b"".join(label.model_text for label in labels))
    return text if text.isascii() else as_finals(text)


def transcript(
    last: Step | None, dictionary: Dictionary, texts: Sequence[str], after: Step | None = None
) -> tuple[str, list[tuple[str, int, int, float]]]:
    """The text, and each word's text, frames and confidence. `texts` are a lexicon's words."""
    words: list[list[Step]] = [[]]  # backwards
    while last and last is not after:
        words[-1].append(last)
        if last.new_word:
            words.append([])
        last = last.previous
    whole, described = bytearray(), []
    for steps in (word[::-1] for word in reversed(words) if word):
        written = b"".join(
            dictionary.labels[s.label or 0].text if s.word is None else texts[s.word].encode()
            for s in steps
        )
        whole += b" " * (steps[0].spaced and bool(whole)) + written
        confidence = math.exp(sum(step.peak for step in steps) / len(steps))
        described.append((valid_text(written), steps[0].start, steps[-1].end, confidence))
    return valid_text(bytes(whole)), described
