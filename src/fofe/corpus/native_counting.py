"""The extension's word counter, which gives the results of counting.py on several threads."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from itertools import chain, groupby

import numpy as np
from numpy.typing import NDArray

from fofe.corpus import counting
from fofe.corpus.counting import WordCounts, with_markers
from fofe.engine.extension import native
from fofe.text.tokenizer import END, KINDS, Tokenizer

_MOST_THREADS = 8  # one thread counts what the others look up, so more gain nothing


class NativeWordCounter:
    def __init__(
        self, required: Sequence[str], capacity: int, tokenizer: Tokenizer, threads: int
    ) -> None:
        words = with_markers(required)
        self._required, self._tokenizer = len(words), tokenizer
        self._threads = min(threads, _MOST_THREADS)
        # The extension numbers the kinds alike. It leaves all later kinds to Python.
        kind = len(KINDS) if tokenizer.is_imported else KINDS.index(tokenizer.kind)
        limits = capacity, counting.TOKENS_AT_ONCE, counting.RUN
        settings = asdict(tokenizer)
        settings["kind"] = kind
        del settings["split_sentences"]  # the reader has done that
        self._counter = native().WordCounter(words, *limits, **settings)

    def _spaced(self, line: str) -> str:
        return " ".join(self._tokenizer.split(line))

    def _add_lines(self, lines: Iterable[str]) -> NDArray[np.uint32]:
        return self._counter.add_lines(tuple(lines), self._spaced, self._threads)

    def _add_with_long_lines(self, lines: list[str]) -> Iterator[NDArray[np.uint32]]:
        """A long line goes in pieces, so that its tokens are never all in memory."""
        for is_long, group in groupby(lines, lambda line: len(line) > counting.TOKENS_AT_ONCE):
            if not is_long:
                yield self._add_lines(group)
                continue
            for line in group:
                yield self._counter.add_tokens("", ends_run=True)
                for tokens in self._tokenizer.split_long(line):
                    yield self._counter.add_tokens(" ".join(tokens), ends_run=True)
                yield self._counter.add_tokens(END, ends_run=False)

    def count(self, batches: Iterable[list[str]]) -> Iterator[NDArray[np.uint32]]:
        """As `WordCounter.count`. The calling thread reads a batch while the last is counted."""
        with ThreadPoolExecutor(1) as worker:
            counted: list[Future[NDArray[np.uint32]]] = []  # one at most
            for lines in batches:
                has_long_line = max(map(len, lines), default=0) > counting.TOKENS_AT_ONCE
                ready = [counted.pop().result()] if counted else []
                if has_long_line:
                    yield from chain(ready, self._add_with_long_lines(lines))
                elif self._threads == 1:
                    yield self._add_lines(lines)
                else:
                    counted.append(worker.submit(self._add_lines, lines))
                    yield from ready
            if counted:
                yield counted.pop().result()

    def finish(self) -> WordCounts:
        words, serials, counts = self._counter.finish()
        return WordCounts(words, serials, counts, self._required)
