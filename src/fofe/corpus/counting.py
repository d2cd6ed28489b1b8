"""One pass over a text that numbers its words and counts them, in bounded memory.

This is the reference implementation of csrc/corpus/, and the fallback where that is not built.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.reading.reader import is_blank
from fofe.text.tokenizer import END, START, UNKNOWN, UNKNOWN_ID, Tokenizer

DOCUMENT_BREAK = "\n"  # no token can be this
_MARKERS = UNKNOWN, END, START, DOCUMENT_BREAK
_END_SERIAL, _START_SERIAL, BREAK_SERIAL = 1, 2, 3
TOKENS_AT_ONCE = 1 << 17
RUN = 512  # tokens; so few are still in the processor's cache when they are looked up


def _token_runs(batches: Iterable[list[str]], tokenizer: Tokenizer) -> Iterator[list[str]]:
    """Tokens in runs of bounded length, with </s> after each line and a break for a blank one."""
    tokens: list[str] = []
    for lines in batches:
        for line in lines:
            if len(line) > TOKENS_AT_ONCE:
                yield tokens
                yield from tokenizer.split_long(line)
                tokens = [END]
            elif is_blank(line):
                tokens.append(DOCUMENT_BREAK)
            else:
                tokens += tokenizer.split(line)
                tokens.append(END)
                if len(tokens) > RUN:
                    yield tokens
                    tokens = []
    yield tokens


def _most_frequent(counts: NDArray[np.int64], required: int, others: int) -> NDArray[np.bool_]:
    """Marks the first `required` words, and the most frequent `others`."""
    keep = np.zeros(len(counts), bool)
    keep[:required] = True
    keep[required + np.argsort(-counts[required:], kind="stable")[:others]] = True
    return keep


def with_markers(required: Sequence[str]) -> list[str]:
    """The words that a counter starts with, and never forgets."""
    return list(dict.fromkeys([*_MARKERS, *required]))


class WordCounts(NamedTuple):
    """A counter's words in the order of their serial numbers, the `required` ones first."""

    words: list[str]
    serials: NDArray[np.int64]
    counts: NDArray[np.int64]
    required: int

    def vocabulary(self, size: int, first: Sequence[str]) -> tuple[list[str], NDArray[np.uint32]]:
        """`first`, then the other kept words by frequency; and the id of each serial number.

        The last id is <unk>'s, and holds for all later numbers too.
        """
        keep = _most_frequent(self.counts, self.required, max(0, size - self.required + 2))
        words, serials = list(compress(self.words, keep.tolist())), self.serials[keep]
        placed = {*first, START, DOCUMENT_BREAK}
        ranked = (words[slot] for slot in np.argsort(-self.counts[keep], kind="stable"))
        vocabulary = [*first, *(word for word in ranked if word not in placed)]
        id_of = {word: index for index, word in enumerate(vocabulary)}
        ids = np.full(serials[-1] + 2, UNKNOWN_ID, np.uint32)
        ids[serials] = [id_of.get(word, UNKNOWN_ID) for word in words]
        return vocabulary, ids

    def omitted(self, vocabulary: Sequence[str]) -> list[str]:
        """The words that are not in it, the most frequent first."""
        placed = {*vocabulary, *_MARKERS}
        ranked = map(self.words.__getitem__, np.argsort(-self.counts, kind="stable").tolist())
        return [word for word in ranked if word not in placed]


class WordCounter:
    """Gives each distinct word a serial number.

    Past `capacity` words the rarest are forgotten, and get a new number if they return. So in a
    huge corpus, the first few occurrences of a rare word may end up as <unk>.
    """

    def __init__(self, required: Sequence[str], capacity: int, tokenizer: Tokenizer) -> None:
        self._capacity, self._tokenizer = capacity, tokenizer
        self._after_end = True
        self._index(with_markers(required))
        self._required = self._next_serial = len(self._slots)
        self._serials = np.arange(self._required, dtype=np.int64)
        self._counts = np.zeros(self._required, np.int64)

    def _index(self, words: list[str]) -> None:
        self._slots = defaultdict(count(len(words)).__next__, zip(words, count()))

    def count(self, batches: Iterable[list[str]]) -> Iterator[NDArray[np.uint32]]:
        """Count the lines' tokens and yield their serial numbers, less <s> and empty sentences."""
        waiting, parts = 0, [np.zeros(0, np.int64)]
        for run in _token_runs(batches, self._tokenizer):
            parts.append(np.fromiter(map(self._slots.__getitem__, run), np.int64, len(run)))
            if (waiting := waiting + len(run)) >= TOKENS_AT_ONCE:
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
            keep = _most_frequent(self._counts, self._required, self._capacity // 2)
            self._serials, self._counts = self._serials[keep], self._counts[keep]
            self._index(list(compress(self._slots, keep.tolist())))
        return serials

    def finish(self) -> WordCounts:
        return WordCounts(list(self._slots), self._serials, self._counts, self._required)
