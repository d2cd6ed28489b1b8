"""Choosing among scored records."""

import json
import math
import tempfile
from array import array
from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from fofe.filtering.filter import Filter
from fofe.reading.reader import Record, is_blank
from fofe.reading.sentences import split_sentences

Scored = Iterator[tuple[list[Record], NDArray[np.float64]]]


def as_prose(batches: Iterable[list[Record]]) -> Iterator[list[Record]]:
    """The same records, each split into sentences within itself."""
    for records in batches:
        yield [Record(raw, list(split_sentences(lines))) for raw, lines in records]


def score_records(scorer: Filter, batches: Iterable[list[Record]]) -> Scored:
    return (
        (records, scorer.record_scores([record.sentences for record in records]))
        for records in batches
    )


def with_text(scored: Scored) -> Scored:
    """A record with no words, or no tokens, has nothing to be kept for."""
    for records, scores in scored:
        filled = np.array([not all(map(is_blank, record.sentences)) for record in records], bool)
        filled &= np.isfinite(scores)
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
