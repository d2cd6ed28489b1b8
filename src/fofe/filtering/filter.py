"""Keeping the records of a corpus that a model finds fluent, or like its own text."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV, OOV_LOG10_PROB, SENTENCES, SPELLING, TOKENS, Table
from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.errors import check
from fofe.files import StrPath
from fofe.reading.reader import sentences_of
from fofe.scoring.model import Model, as_model


class Filter:
    """Gives each document a score, and lower is better.

    With one model it is the perplexity. With `against`, a model of general text, it is Moore and
    Lewis's cross-entropy difference, in log10 per token. A document with no tokens scores infinity.
    Each word that `model` does not know also costs its spelling, or `unknown_penalty` (log10);
    without that, junk would pass as a fluent run of <unk>.
    `unigram_weight` forgives that share of what words cost for being rare, to judge their order.
    """

    def __init__(
        self,
        model: Model | StrPath,
        against: Model | StrPath | None = None,
        unknown_penalty: float | None = None,
        threads: int | None = None,
        unigram_weight: float = 0.0,
    ) -> None:
        check(0 <= unigram_weight <= 1, "the unigram weight must lie in [0, 1]")
        check(
            against is None or not unigram_weight,
            "give a unigram weight or a second model, not both",
        )
        self._unigram_weight = unigram_weight
        check(0 <= (unknown_penalty or 0) < math.inf, "the unknown-word penalty cannot be negative")
        self._model = as_model(model)
        self._against = None if against is None else as_model(against)
        self._penalty, self._threads = unknown_penalty, threads
        self.key = "fofe_perplexity" if against is None else "fofe_cross_entropy_difference"

    def _perplexities(
        self, records: Sequence[Sequence[str]], table: Table, unknown: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        # A name or two is normal, so their cost is scaled by the share that is unknown.
        cost = unknown * table[:, OOV] / table[:, TOKENS] - table[:, LOG10_PROB]
        if self._unigram_weight:
            cost += self._unigram_weight * self._model.tally.unigram_scores(map(" ".join, records))
        return 10 ** np.minimum(cost / table[:, TOKENS], 300)

    def _general_scores(
        self, model: Model, records: Sequence[Sequence[str]]
    ) -> NDArray[np.float64]:
        """Junk that both models lack must not win just because the general one dislikes it more."""
        table = model.tally.records(records, self._threads)
        most = max((UNKNOWN_PENALTY if self._penalty is None else self._penalty) - 1, 0)
        unknown = np.maximum(table[:, OOV_LOG10_PROB], -most * table[:, OOV])
        return table[:, LOG10_PROB] - table[:, OOV_LOG10_PROB] + unknown

    def record_scores(self, records: Sequence[Sequence[str]]) -> NDArray[np.float64]:
        table = self._model.tally.records(records, self._threads, spelling=self._penalty is None)
        unknown = table[:, SPELLING] if self._penalty is None else self._penalty * table[:, OOV]
        if self._against is None:
            scores = self._perplexities(records, table, unknown)
        else:
            general = self._general_scores(self._against, records)
            scores = (unknown - table[:, LOG10_PROB] + general) / table[:, TOKENS]
        return np.where(table[:, SENTENCES] > 0, scores, np.inf)

    def scores(self, documents: Iterable[str], split_sentences: bool = False) -> list[float]:
        """A document has a sentence a line, or is prose if `split_sentences`."""
        if isinstance(documents, str):
            raise TypeError("scores takes many documents; put one in a list")
        return list(
            self.record_scores([sentences_of(text, split_sentences) for text in documents]).tolist()
        )
