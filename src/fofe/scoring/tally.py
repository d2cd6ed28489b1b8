"""Adding scores up over records and over whole texts, for a model or a mixture alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV, OOV_LOG10_PROB, TOKENS
from fofe.errors import check

Table = NDArray[np.float64]  # (rows, 4), with the engine's columns

# <unk> stands for very many words, so its probability flatters any one of them. Jobs that compare
# texts take this much (log10) off for each.
UNKNOWN_PENALTY = 5.0


def power_of_ten(exponent: float) -> float:
    return math.pow(10, min(exponent, 300))


@dataclass(frozen=True)
class Evaluation:
    """Pooled over all tokens: the words, and one </s> for each line that is not blank."""

    perplexity: float
    perplexity_excluding_oov: float
    tokens: int
    oov: int
    log10_prob: float

    @classmethod
    def of(cls, tables: Iterable[Table]) -> "Evaluation":
        total = sum((table.sum(axis=0) for table in tables), np.zeros(4)).tolist()
        score, tokens, oov = total[LOG10_PROB], int(total[TOKENS]), int(total[OOV])
        check(tokens, "the text is empty. Give a text with some words in it.")
        known = power_of_ten((total[OOV_LOG10_PROB] - score) / max(1, tokens - oov))
        return cls(power_of_ten(-score / tokens), known, tokens, oov, score)
