"""Emissions, cut down to each frame's likely labels: the reference for csrc/ctc/frames.cpp.

Each row shows by itself what it holds, so that a stream reads as the whole does:

- A row whose values are all equal says nothing, and is padding.
- A row that is never negative and sums to no more than about 1 holds probabilities. Rounding may
  have taken any amount from that sum.
- Any other holds logits, as log probabilities are too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fofe.recognition.emissions import LARGEST_SUM, Rows

_LEAST = -1000.0  # for a probability of 0, so that some path is always left
_MOST_FOR_HOTWORDS = 512


class Frame(NamedTuple):
    """Natural log probabilities. The labels run from the likeliest down, and omit the blank."""

    blank: float
    cutoff: float  # below which a label is unlikely
    likely: list[tuple[int, float]]
    unlikely: list[tuple[int, float]]  # there for hotwords alone


class LabelPruning(NamedTuple):
    threshold: float  # below the frame's best label
    most: int  # likely labels
    wanted: Sequence[bool]  # these labels are kept for hotwords, down to `margin` below the cutoff
    margin: float


def _check(rows: Rows) -> None:
    """Rows of minus infinity may pad either end, but between real frames they are a fault."""
    has_begun, infinite = False, None
    for frame, (lowest, highest) in enumerate(zip(rows.min(1), rows.max(1), strict=True)):
        if math.isnan(highest):
            raise ValueError(f"frame {frame} of the emissions has a NaN")
        if highest == math.inf or (lowest < highest and infinite is not None):
            faulty = frame if highest == math.inf else infinite
            raise ValueError(f"frame {faulty} of the emissions is infinite")
        if highest == -math.inf and has_begun and infinite is None:
            infinite = frame
        has_begun |= lowest < highest


def read_frames(rows: Rows, blank: int, pruning: LabelPruning) -> Iterator[Frame | None]:
    """None stands for padding. If any value is no number, it raises before it yields a frame."""
    with np.errstate(over="ignore"):
        rows = rows.astype(np.float32)
    _check(rows)
    for row in rows:
        if row.min() == row.max():
            yield None
            continue
        row = row.astype(float)
        if row.min() >= 0 and row.sum() < LARGEST_SUM:
            with np.errstate(divide="ignore"):
                row = np.log(row)
        top = row.max()
        log_probs = np.maximum(row - top - math.log(np.exp(row - top).sum()), _LEAST).tolist()
        is_likely = row >= top - pruning.threshold
        is_wanted = (row >= top - pruning.threshold - pruning.margin) & pruning.wanted
        is_likely[blank] = is_wanted[blank] = False
        labels = sorted(np.flatnonzero(is_likely | is_wanted).tolist(), key=lambda i: -log_probs[i])
        kept = pruning.most + (_MOST_FOR_HOTWORDS if pruning.margin else 0)
        scores = [(label, log_probs[label]) for label in labels[:kept]]
        likely = min(int(is_likely.sum()), pruning.most)
        cutoff = max(log_probs) - pruning.threshold
        yield Frame(log_probs[blank], cutoff, scores[:likely], scores[likely:])
