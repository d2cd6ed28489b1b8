"""Adding scores up over records and over whole texts, for any kind of model."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, filterfalse, groupby, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import (
    COLUMNS,
    LOG10_PROB,
    OOV,
    OOV_LOG10_PROB,
    SENTENCES,
    SPELLING,
    TOKENS,
    Floats,
    Ids,
    Table,
)
from fofe.engine.extension import usable_cores
from fofe.engine.token_ids import as_text
from fofe.errors import check
from fofe.reading.lines import is_blank
from fofe.scoring.incremental import ModelScorer
from fofe.scoring.protocol import Scorer
from fofe.text.tokenizer import END, END_ID, UNKNOWN_ID

_ROWS_AT_ONCE = 4096
_LONGEST_HELD, _MOST_HELD = 1 << 22, 1 << 24  # characters: of one document, and of all


def _thread_count(threads: int | None) -> int:
    check(threads is None or threads >= 1, f"threads must be 1 or more; got {threads}")
    return threads or usable_cores()


def _table(rows: Iterable[Any]) -> Table:
    return np.array(list(rows), float).reshape(-1, COLUMNS)


def each_sentence(
    scorer: Scorer, lines: Iterable[str], run: Callable[[bytes, Ids], tuple[NDArray[Any], bytes]]
) -> Iterator[tuple[str, Ids, NDArray[Any]]]:
    """Each sentence of running text, the ids that count, and what `run` gives for them."""
    state, tokenizer = scorer.start_state, scorer.tokenizer
    for line in lines:
        if len(ids := tokenizer.sentence_ids(line)):
            scores, state = run(state, ids)
            counted = tokenizer.counted(ids)
            yield line, ids[counted], scores[counted]
        elif is_blank(line):
            state = scorer.start_state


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


class BatchScorer:
    """Scores of many lines, through any scorer. `threads` of None means all cores.

    In a record and in running text alike, a blank line ends a document, and a line with no tokens
    is passed over.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._tokenizer = scorer, scorer.tokenizer

    def row(self, line: str | bytes, ids: Ids, scores: Floats, spelling: bool) -> list[float]:
        """A line's totals, from the ids and scores of the tokens that count."""
        unknown = scores[ids == UNKNOWN_ID].tolist()
        cost = self._tokenizer.unknown_cost(line) if spelling and unknown else 0.0
        has_words = len(ids) > ids.tolist().count(END_ID)
        return [sum(scores.tolist()), sum(unknown), len(ids), len(unknown), cost, has_words]

    def _sentences(self, lines: Iterable[str], spelling: bool) -> Iterator[list[float]]:
        for line, ids, scores in each_sentence(self._scorer, lines, self._scorer.run):
            yield self.row(line, ids, scores, spelling)

    def lines(
        self,
        lines: Sequence[str | bytes],
        bos: bool,
        eos: bool,
        threads: int | None,
        spelling: bool = False,
    ) -> Table:
        """A row for each line."""
        _thread_count(threads)
        scored = ((line, self._scorer.sentence(line, bos, eos)) for line in lines)
        return _table(self.row(line, *tokens, spelling) for line, tokens in scored)

    def records(
        self, records: Sequence[Sequence[str]], threads: int | None = None, spelling: bool = False
    ) -> Table:
        """A row for each record, which is the sentences of one line or one document."""
        empty = self.lines([""], True, True, threads)[0]
        tables = (_table(self._sentences(map(as_text, record), spelling)) for record in records)
        return _table(table.sum(axis=0) if len(table) else empty for table in tables)

    def running(
        self, batches: Iterable[Iterable[str]], threads: int | None = None
    ) -> Iterator[Table]:
        """Rows that cover running text."""
        _thread_count(threads)
        rows = self._sentences(chain.from_iterable(batches), False)
        while len(table := _table(islice(rows, _ROWS_AT_ONCE))):
            yield table

    def unigram_scores(self, texts: Iterable[str]) -> NDArray[np.float64]:
        """log10 probability of each text's tokens with no context at all."""
        unigram = self._scorer.unigram
        return np.array([unigram[self._tokenizer.ids(text)].sum(dtype=float) for text in texts])


class ModelBatchScorer(BatchScorer):
    """The same for one model, whose engine takes whole batches, on threads."""

    def __init__(self, scorer: ModelScorer) -> None:
        super().__init__(scorer)
        self._engine = scorer.engine

    def _in_a_record(self, line: str | bytes) -> str:
        """The line's tokens, of which there are none only if it is blank."""
        return "" if is_blank(as_text(line)) else self._tokenizer.spaced(line).strip() or END

    def _rows(
        self,
        lines: Iterable[str | bytes],
        sizes: list[int] | None,
        bos: bool,
        eos: bool,
        spelling: bool,
        threads: int | None,
    ) -> Table:
        lines, threads, score = tuple(lines), _thread_count(threads), self._engine.score_records
        table = score(lines, sizes, bos, eos, False, spelling, threads)
        declined = np.isnan(table[:, TOKENS])
        if declined.any():
            split = self._tokenizer.spaced if sizes is None else self._in_a_record
            counts = np.array(sizes or [1] * len(lines))
            ready = tuple(map(split, compress(lines, declined.repeat(counts))))
            sizes = counts[declined].tolist()
            table[declined] = score(ready, sizes, bos, eos, True, spelling, threads)
        return table

    def lines(
        self,
        lines: Sequence[str | bytes],
        bos: bool,
        eos: bool,
        threads: int | None,
        spelling: bool = False,
    ) -> Table:
        return self._rows(lines, None, bool(bos), bool(eos), bool(spelling), threads)

    def records(
        self, records: Sequence[Sequence[str]], threads: int | None = None, spelling: bool = False
    ) -> Table:
        sizes = list(map(len, records))
        return self._rows(chain.from_iterable(records), sizes, True, True, spelling, threads)

    def running(
        self, batches: Iterable[Iterable[str]], threads: int | None = None
    ) -> Iterator[Table]:
        if self._scorer.document:
            tables = self._documents(chain.from_iterable(batches), threads)
        elif self._tokenizer.splitter.is_imported:  # to which a blank line may be tokens
            filled = (list(filterfalse(is_blank, lines)) for lines in batches)
            tables = (self.lines(lines, True, True, threads) for lines in filled)
        else:
            tables = (self.lines(tuple(lines), True, True, threads) for lines in batches)
        return (table[table[:, SENTENCES] > 0] for table in tables)

    def _documents(self, lines: Iterator[str], threads: int | None) -> Iterator[Table]:
        """Whole documents go to the threads. One that is too long to hold is scored as it comes."""
        waiting: list[list[str]] = []
        held = 0
        for blank, document in groupby(lines, is_blank):
            if blank:
                continue
            beginning, size = [], 0
            for line in document:
                beginning.append(line)
                if (size := size + len(line) + 1) > _LONGEST_HELD:
                    yield from super().running([chain(beginning, document)], threads)  # noqa: B031
                    break
            else:
                waiting.append(beginning)
                held += size
            if held > _MOST_HELD:
                yield self.records(waiting, threads)
                waiting, held = [], 0
        yield self.records(waiting, threads)
