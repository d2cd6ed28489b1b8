"""Adding scores up over records and over whole texts, for a model or a mixture alike."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import (
    LOG10_PROB,
    NO_CONTEXT,
    OOV,
    OOV_LOG10_PROB,
    TOKENS,
    Engine,
    usable_cores,
)
from fofe.errors import check
from fofe.scoring.lexer import Lexer
from fofe.scoring.stepper import Stepper
from fofe.text.reader import is_blank
from fofe.text.tokenizer import END, UNKNOWN_ID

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


class Tally(Protocol):
    """What the jobs ask of a model or a mixture. `threads` of None means all cores."""

    def records(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        """A row for each record, which is the sentences of one line or one document."""

    def running(self, batches: Iterable[list[str]], threads: int | None = None) -> Iterator[Table]:
        """Rows that cover running text, in which a blank line is a break between documents."""


class ModelTally:
    """The `Tally` of one model."""

    def __init__(self, engine: Engine, lexer: Lexer, stepper: Stepper) -> None:
        self._engine, self._lexer, self._stepper = engine, lexer, stepper

    def lines(
        self, lines: Sequence[str | bytes], bos: bool, eos: bool, threads: int | None
    ) -> Table:
        """A row for each line."""
        check(threads is None or threads >= 1, f"threads must be 1 or more; got {threads}")
        spaced = tuple(map(self._lexer.spaced, lines))
        return self._engine.score_lines(spaced, bool(bos), bool(eos), threads or usable_cores())

    def records(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        if all(len(record) == 1 for record in records):
            return self.lines([record[0] for record in records], True, True, threads)
        texts: list[str] = []
        firsts = []
        for record in records:
            firsts.append(len(texts))
            lines = [self._lexer.spaced(line).strip().removesuffix(END).strip() for line in record]
            # A sentence goes on from the one before unless a blank line parts them.
            parts = [part.strip() for part in "\n".join(lines).split("\n\n")]
            texts += [part.replace("\n", f" {END} ") for part in parts if part] or [""]
        rows = self._engine.score_lines(tuple(texts), True, True, threads or usable_cores())
        return np.add.reduceat(rows, firsts)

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
