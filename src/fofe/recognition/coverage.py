"""How well a recogniser and a model suit each other, in words for the user."""

import logging
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.text.alphabet import is_punctuation

log = logging.getLogger("fofe")

_NO_EFFECT, _POOR = 0.01, 0.5  # shares of the vocabulary that the labels spell
_FEW_WORDS = 20  # that a model knows none of so few may be chance


class Match(NamedTuple):
    share: float
    has_effect: bool
    is_poor: bool
    message: str
    remedy: str

    @classmethod
    def of_labels(
        cls,
        tokens: list[str],
        spelled: NDArray[np.bool_],
        log10_probs: NDArray[np.float64],
        measured: bool,
        unit: str,
    ) -> "Match":
        """From which of the model's tokens the labels spell. `measured`: the scores are real."""
        counted = np.array([len(text) > 1 or not is_punctuation(text) for text in tokens], bool)
        weights = 10**log10_probs * counted
        share = float(spelled[counted].mean()) if counted.any() else 0.0
        of_text = float(weights @ spelled / weights.sum()) if counted.any() else 0.0
        message = f"the labels can spell {share:.1%} of the model's {int(counted.sum()):,} {unit}"
        message += f", which make up {of_text:.1%} of its text" * measured
        lacking = ", ".join(list(compress(tokens, counted & ~spelled))[:3])
        remedy = f"They cannot spell {lacking}. Train it on text in the recogniser's script."
        most = max(share, of_text)
        return cls(share, most >= _NO_EFFECT, most < _POOR, message, remedy)

    @classmethod
    def of_text(
        cls, sample: Counter[str], known: int, total: int, foreign: bool, unit: str
    ) -> "Match":
        """From how many of a sample's tokens the model knows. `foreign`: they share no letter."""
        share = known / total if total else 1.0
        message = f"the model knows {share:.1%} of the recogniser's {unit}"
        examples = ", ".join(word for word, _ in sample.most_common(3))
        remedy = f"Train it on text like the recogniser's, which has {examples}."
        has_effect = share >= _NO_EFFECT or (total < _FEW_WORDS and not foreign)
        return cls(share, has_effect, share < _POOR, message, remedy)

    def report(self, refuse: bool) -> None:
        check(
            self.has_effect or not refuse,
            f"{self.message}, so it could have no effect. {self.remedy}",
        )
        if self.is_poor:
            log.warning("%s. %s", self.message, self.remedy)
        else:
            log.info("%s", self.message)
