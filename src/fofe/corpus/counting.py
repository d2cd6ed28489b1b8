"""One pass over a text that numbers its words and counts them, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray

from fofe.reading.reader import is_blank
from fofe.text.tokenizer import END, START, UNKNOWN, Tokenizer

DOCUMENT_BREAK = "\n"  # no token can be this
_MARKERS = UNKNOWN, END, START, DOCUMENT_BREAK
_END_SERIAL, _START_SERIAL, BREAK_SERIAL = 1, 2, 3
_TOKENS_AT_ONCE = 1 << 17
_RUN = 512  # tokens; so few are still in the processor's cache when they are looked up


def token_runs(batches: Iterable[list[str]], tokenizer: Tokenizer) -> Iterator[list[str]]:
    """Tokens in runs of bounded length, with </s> after each line and a break for a blank one."""
    tokens: list[str] = []
    for lines in batches:
        for line in lines:
            if len(line) > _TOKENS_AT_ONCE:
                yield tokens
                yield from tokenizer.split_long(line)
                tokens = [END]
            elif is_blank(line):
                tokens.append(DOCUMENT_BREAK)
            else:
                tokens += tokenizer.split(line)
                tokens.append(END)
                if len(tokens) > _RUN:
                    yield tokens
                    tokens = []
    yield tokens


class WordCounter:
    """Gives each distinct word a serial number.

    Past `capacity` words the rarest are forgotten, and get a new number if they return. So in a
    huge corpus, the first few occurrences of a rare word may end up as <unk>.
    """

    def __init__(self, required: Sequence[str], capacity: int) -> None:
        self._capacity = capacity
        self._after_end = True
        self._index(list(dict.fromkeys([*_MARKERS, *required])))
        self._required = self._next_serial = len(self._slots)
        self._serials = np.arange(self._required, dtype=np.int64)
        self._counts = np.zeros(self._required, np.int64)

    def _index(self, words: list[str]) -> None:
        self._slots = defaultdict(count(len(words)).__next__, zip(words, count()))

    def count(self, runs: Iterable[list[str]]) -> Iterator[NDArray[np.uint32]]:
        """Count tokens and yield their serial numbers, less <s> and empty sentences."""
        waiting, parts = 0, [np.zeros(0, np.int64)]
        for run in runs:
            parts.append(np.fromiter(map(self._slots.__getitem__, run), np.int64, len(run)))
            if (waiting := waiting + len(run)) >= _TOKENS_AT_ONCE:
                yield self._add(np.concatenate(parts))
                waiting, parts = 0, parts[:1]
        yield self._add(np.concatenate(parts))

    def _add(self, slots: NDArray[np.int64]) -> NDArray[np.uint32]:
        slots = slots[slots != _START_SERIAL]
        if not len(slots):
            return slots.astype(np.uint32)
        ends = (slots == _END_SERIAL) | (slots == BREAK_SERIAL)
        after_end = np.concatenate([[self._after_end], ends[:-1]])
        slots, self._after_end = slots[~(after_end & (slots == _END_SERIAL))], bool(ends[-1])

        new = len(self._slots) - len(self._serials)
        self._serials = np.concatenate(
            [self._serials, self._next_serial + np.arange(new, dtype=np.int64)]
        )
        self._next_serial += new
        self._counts = np.pad(self._counts, (0, new))
        np.add.at(self._counts, slots, 1)
        serials = self._serials[slots].astype(np.uint32)
        if len(self._slots) > self._capacity + self._required:
            self._keep_most_frequent(self._capacity // 2)
        return serials

    def _keep_most_frequent(self, words: int) -> None:
        keep = np.zeros(len(self._counts), bool)
        keep[: self._required] = True
        rest = np.argsort(-self._counts[self._required :], kind="stable")[:words]
        keep[self._required + rest] = True
        self._serials, self._counts = self._serials[keep], self._counts[keep]
        self._index(list(compress(self._slots, keep.tolist())))

    def vocabulary(
        self, size: int, first: Sequence[str]
    ) -> tuple[list[str], NDArray[np.int64], NDArray[np.int64]]:
        """`first`, then the other kept words by frequency; and their serials, sorted, with ids."""
        self._keep_most_frequent(max(0, size - self._required + 2))
        words = list(self._slots)
        placed = {*first, START, DOCUMENT_BREAK}
        ranked = (words[slot] for slot in np.argsort(-self._counts, kind="stable"))
        vocabulary = [*first, *(word for word in ranked if word not in placed)]
        id_of = {word: index for index, word in enumerate(vocabulary)}
        return vocabulary, self._serials, np.array([id_of.get(word, 0) for word in words], np.int64)
