"""Keeping the records of a corpus that a model finds fluent, or like its own text."""

import math
from collections.abc import Container, Iterable, Sequence
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV, OOV_LOG10_PROB, SENTENCES, SPELLING, TOKENS, Table
from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.filtering.markup import markup_costs
from fofe.reading.reader import sentences_of
from fofe.scoring.base import BaseModel
from fofe.scoring.model import as_model


class Filter:
    """Gives each document a score, and lower is better.

    With one model it is the perplexity. With `against`, a model of general text, it is Moore and
    Lewis's cross-entropy difference, in log10 per token. A document with no tokens scores infinity.
    Each word that `model` does not know also costs its spelling, or `unknown_penalty` (log10);
    without that, junk would pass as a fluent run of <unk>.
    `unigram_weight` forgives that share of what words cost for being rare, to judge their order.

    A perplexity also rises with the share of a document that is symbols, so that markup ranks below
    prose; `markup_weight` scales that charge, and 0 suits a model of code. With `split_sentences`,
    every document is split as prose. By default it is if the model's training text was.
    """

    _markup_weight, split_sentences = 1.0, False  # for a pickle from before there were these

    def __init__(
        self,
        model: BaseModel | StrPath,
        against: BaseModel | StrPath | None = None,
        unknown_penalty: float | None = None,
        threads: int | None = None,
        unigram_weight: float = 0.0,
        *,
        markup_weight: float = 1.0,
        split_sentences: bool | None = None,
    ) -> None:
        check(
            0 <= markup_weight < math.inf,
            f"the markup weight must be 0 or more; got {markup_weight}",
        )
        check(
            0 <= unigram_weight <= 1,
            f"the unigram weight must be from 0 to 1; got {unigram_weight}",
        )
        check(
            against is None or not unigram_weight,
            "give a unigram weight or a general model to compare against, not both",
        )
        self._unigram_weight, self._markup_weight = unigram_weight, markup_weight
        check(
            0 <= (unknown_penalty or 0) < math.inf,
            f"the unknown-word penalty must be 0 or more; got {unknown_penalty}",
        )
        self._model = as_model(model)
        self._against = None if against is None else as_model(against)
        self._penalty, self._threads = unknown_penalty, threads
        as_trained = self._model.tokenizer.splitter.split_sentences
        self.split_sentences = as_trained if split_sentences is None else split_sentences
        self.key = "fofe_perplexity" if against is None else "fofe_cross_entropy_difference"

    def _perplexities(
        self, records: Sequence[Sequence[str]], table: Table, unknown: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        # A name or two is normal, so their cost is scaled by the share that is unknown.
        cost = unknown * table[:, OOV] / table[:, TOKENS] - table[:, LOG10_PROB]
        if self._unigram_weight:
            cost += self._unigram_weight * self._model.batch_scorer.unigram_scores(
                map(" ".join, records)
            )
        cost /= table[:, TOKENS]
        if self._markup_weight:
            by_spaces = self._model.tokenizer.splitter.kind == "whitespace"
            cost += self._markup_weight * markup_costs(records, alone=by_spaces)
        return 10 ** np.minimum(cost, 300)

    def _general_scores(
        self, model: BaseModel, records: Sequence[Sequence[str]]
    ) -> NDArray[np.float64]:
        """Junk that both models lack must not win just because the general one dislikes it more."""
        table = model.batch_scorer.records(records, self._threads)
        most = max((UNKNOWN_PENALTY if self._penalty is None else self._penalty) - 1, 0)
        unknown = np.maximum(table[:, OOV_LOG10_PROB], -most * table[:, OOV])
        return table[:, LOG10_PROB] - table[:, OOV_LOG10_PROB] + unknown

    def record_scores(self, records: Sequence[Sequence[str]]) -> NDArray[np.float64]:
        table = self._model.batch_scorer.records(
            records, self._threads, spelling=self._penalty is None
        )
        unknown = table[:, SPELLING] if self._penalty is None else self._penalty * table[:, OOV]
        if self._against is None:
            scores = self._perplexities(records, table, unknown)
        else:
            general = self._general_scores(self._against, records)
            scores = (unknown - table[:, LOG10_PROB] + general) / table[:, TOKENS]
        return np.where(table[:, SENTENCES] > 0, scores, np.inf)

    def scores(self, documents: Iterable[str], split_sentences: bool = False) -> list[float]:
        """A document has a sentence a line, unless this filter or this call splits it as prose.

        A missing one, None or pandas's NaN, has no tokens.
        """
        if isinstance(documents, str | bytes):
            raise TypeError("scores takes many documents; put one in a list")
        prose = split_sentences or self.split_sentences
        records = [sentences_of(_text(each, at), prose) for at, each in enumerate(documents)]
        return list(self.record_scores(records).tolist())


def _text(document: object, index: int) -> str:
    if isinstance(document, str):
        return document
    kind = type(document).__name__
    if (
        document is None
        or kind == "NAType"
        or (isinstance(document, float) and math.isnan(document))
    ):
        return ""
    remedy = "Decode it first" if isinstance(document, bytes) else "Pass each document's text"
    raise InputError(f"document {index} is of type {kind}, not a string. {remedy}.")


def free_key(key: str, taken: Container[str]) -> str:
    """The name for a score beside those of earlier runs: KEY, then KEY_2, KEY_3 and so on."""
    names = chain([key], (f"{key}_{number}" for number in count(2)))
    return next(name for name in names if name not in taken)
