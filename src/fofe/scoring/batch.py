"""Adding scores up over records and over whole texts, for a model or a mixture alike."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import (
    LOG10_PROB,
    NO_CONTEXT,
    OOV,
    OOV_LOG10_PROB,
    SPELLING,
    TOKENS,
    Engine,
    Table,
)
from fofe.engine.extension import usable_cores
from fofe.engine.token_ids import Lexer
from fofe.errors import check
from fofe.reading.reader import is_blank
from fofe.scoring.incremental import Stepper
from fofe.text.tokenizer import UNKNOWN_ID


def power_of_ten(exponent: float) -> float:
    return math.pow(10, min(exponent, 300))


def charged(table: Table) -> NDArray[np.float64]:
    """Each row's log10 probability, less what spelling cost, if that was asked for."""
    return table[:, LOG10_PROB] - table[:, SPELLING]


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
        total = sum(
            (table[:, :SPELLING].sum(axis=0) for table in tables), np.zeros(SPELLING)
        ).tolist()
        score, tokens, oov = total[LOG10_PROB], int(total[TOKENS]), int(total[OOV])
        check(tokens, "the text is empty. Give a text with some words in it.")
        known = power_of_ten((total[OOV_LOG10_PROB] - score) / max(1, tokens - oov))
        return cls(power_of_ten(-score / tokens), known, tokens, oov, score)


class Tally(Protocol):
    """What the jobs ask of a model or a mixture. `threads` of None means all cores."""

    def records(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        """A row for each record, which is the sentences of one line or one document.

        A mixture's rows end before the column SPELLING.
        """

    def running(self, batches: Iterable[list[str]], threads: int | None = None) -> Iterator[Table]:
        """Rows that cover running text, in which a blank line is a break between documents."""


class ModelTally:
    """The `Tally` of one model."""

    def __init__(self, engine: Engine, lexer: Lexer, stepper: Stepper) -> None:
        self._engine, self._lexer, self._stepper = engine, lexer, stepper

    def _rows(
        self,
        lines: Iterable[str | bytes],
        sizes: list[int] | None,
        bos: bool,
        eos: bool,
        spelling: bool,
        threads: int | None,
    ) -> Table:
        check(threads is None or threads >= 1, f"threads must be 1 or more; got {threads}")
        lines, threads = tuple(lines), threads or usable_cores()
        table = self._engine.tally(lines, sizes, bos, eos, False, spelling, threads)
        declined = np.isnan(table[:, TOKENS])
        if declined.any():
            counts = np.array(sizes or [1] * len(lines))
            ready = tuple(map(self._lexer.spaced, compress(lines, declined.repeat(counts))))
            sizes = counts[declined].tolist()
            table[declined] = self._engine.tally(ready, sizes, bos, eos, True, spelling, threads)
        return table

    def lines(
        self,
        lines: Sequence[str | bytes],
        bos: bool,
        eos: bool,
        threads: int | None,
        spelling: bool = False,
    ) -> Table:
        """A row for each line."""
        return self._rows(lines, None, bool(bos), bool(eos), bool(spelling), threads)

    def records(
        self, records: Sequence[Sequence[str]], threads: int | None = None, spelling: bool = False
    ) -> Table:
        sizes = list(map(len, records))
        return self._rows(chain.from_iterable(records), sizes, True, True, spelling, threads)

    def running(self, batches: Iterable[list[str]], threads: int | None = None) -> Iterator[Table]:
        context = self._stepper.start
        for lines in batches:
            if not self._stepper.document:
                rows = self.lines(lines, True, True, threads)
                yield rows[rows[:, TOKENS] > 1]
                continue
            for line in lines:
                if is_blank(line):
                    context = self._stepper.start
                elif len(ids := self._lexer.ids(line, eos=True)) > 1:
                    scores, context = self._stepper.run(context, ids)
                    unknown = scores[ids == UNKNOWN_ID]
                    sums = scores.sum(dtype=float), unknown.sum(dtype=float)
                    yield np.array([[*sums, len(ids), len(unknown)]])

    @cached_property
    def _unigram(self) -> NDArray[np.float64]:
        return self._stepper.distribution(NO_CONTEXT).astype(float)

    def unigram_scores(self, texts: Iterable[str]) -> NDArray[np.float64]:
        """log10 probability of each text's tokens with no context at all."""
        return np.array([self._unigram[self._lexer.ids(text)].sum() for text in texts])
