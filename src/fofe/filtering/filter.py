"""Keeping the records of a corpus that a model finds fluent, or like its own text."""

import json
import math
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV, OOV_LOG10_PROB, TOKENS
from fofe.errors import check
from fofe.files import StrPath
from fofe.scoring.model import Model, as_model
from fofe.scoring.tally import UNKNOWN_PENALTY
from fofe.text.reader import Record, is_blank, parse_object, sentences_of


class Filter:
    """Gives each document a score, and lower is better.

    With one model it is the perplexity. With `against`, a model of general text, it is Moore and
    Lewis's cross-entropy difference, in log10 per token. Each word that `model` does not know costs
    up to `unknown_penalty` (log10) more, or junk would pass as a fluent run of <unk>.
    `unigram_weight` forgives that share of what words cost for being rare, to judge their order.
    """

    def __init__(
        self,
        model: Model | StrPath,
        against: Model | StrPath | None = None,
        unknown_penalty: float = UNKNOWN_PENALTY,
        threads: int | None = None,
        unigram_weight: float = 0.0,
    ) -> None:
        check(0 <= unigram_weight <= 1, "the unigram weight must lie in [0, 1]")
        check(
            against is None or not unigram_weight,
            "give a unigram weight or a second model, not both",
        )
        self._unigram_weight = unigram_weight
        check(0 <= unknown_penalty < math.inf, "the unknown-word penalty cannot be negative")
        self._model = as_model(model)
        self._against = None if against is None else as_model(against)
        self._penalty, self._threads = unknown_penalty, threads
        self.key = "fofe_perplexity" if against is None else "fofe_cross_entropy_difference"

    def record_scores(self, records: Sequence[Sequence[str]]) -> NDArray[np.float64]:
        table = self._model.tally.records(records, self._threads)
        if self._against is None:
            # A name or two is normal, so the penalty is scaled by the share that is unknown.
            cost = self._penalty * table[:, OOV] ** 2 / table[:, TOKENS] - table[:, LOG10_PROB]
            if self._unigram_weight:
                cost += self._unigram_weight * self._model.tally.unigram_scores(
                    map(" ".join, records)
                )
            return 10 ** np.minimum(cost / table[:, TOKENS], 300)
        cost = self._penalty * table[:, OOV] - table[:, LOG10_PROB]
        general = self._against.tally.records(records, self._threads)
        # Junk that both models lack must not win just because the general one dislikes it more.
        unknown = np.maximum(
            general[:, OOV_LOG10_PROB], -max(self._penalty - 1, 0) * general[:, OOV]
        )
        return (cost + general[:, LOG10_PROB] - general[:, OOV_LOG10_PROB] + unknown) / table[
            :, TOKENS
        ]

    def scores(self, documents: Iterable[str], split_sentences: bool = False) -> list[float]:
        """A document has a sentence a line, or is prose if `split_sentences`."""
        if isinstance(documents, str):
            raise TypeError("scores takes many documents; put one in a list")
        return list(
            self.record_scores([sentences_of(text, split_sentences) for text in documents]).tolist()
        )


Scored = Iterator[tuple[list[Record], NDArray[np.float64]]]


def score_records(scorer: Filter, batches: Iterable[list[Record]]) -> Scored:
    return (
        (records, scorer.record_scores([record.sentences for record in records]))
        for records in batches
    )


def with_text(scored: Scored) -> Scored:
    """A record with no words has nothing to be kept for."""
    for records, scores in scored:
        filled = np.array([not all(map(is_blank, record.sentences)) for record in records], bool)
        yield list(compress(records, filled)), scores[filled]


def at_most(scored: Scored, threshold: float) -> Scored:
    for records, scores in scored:
        yield list(compress(records, scores <= threshold)), scores[scores <= threshold]


def best_share(scored: Scored, share: float) -> Scored:
    """In their first order. Records wait in a temporary file until all the scores are known."""
    every = array("d")
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n") as spool:
        for records, scores in scored:
            every.extend(scores)
            spool.write(json.dumps([record.raw for record in records], ensure_ascii=False) + "\n")
        scores = np.array(every)
        kept = np.zeros(len(scores), bool)
        kept[np.argsort(scores, kind="stable")[: math.ceil(round(share * len(scores), 6))]] = True
        spool.seek(0)
        for line in spool:
            raws = json.loads(line)
            keep, kept = kept[: len(raws)], kept[len(raws) :]
            yield [Record(raw, []) for raw in compress(raws, keep)], scores[: len(raws)][keep]
            scores = scores[len(raws) :]


def annotated(raw: str, key: str | None, score: float) -> str:
    """The score before a line, or under `key` in a JSON record; the rest stays as written."""
    if key is None:
        return f"{score:.6g}\t{raw}"
    body, brace, end = raw.rpartition("}")
    if f'"{key}"' in raw and key in (record := parse_object(raw, "a record")):
        return json.dumps(record | {key: float(f"{score:.6g}")}) + end
    return f'{body}, "{key}": {score:.6g}{brace}{end}'
