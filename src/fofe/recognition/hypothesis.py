"""One of the texts that a recogniser proposes for an utterance."""

from typing import NamedTuple


class Hypothesis(NamedTuple):
    text: str
    score: float  # the recogniser's: a natural log, and higher is better
