"""Lines with their ends and numbers, for the readers of records that span several."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")

_LINE_WITH_END = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def is_blank(line: str) -> bool:
    return not line.lstrip("\ufeff").strip()


def with_ends(block: str) -> list[str]:
    return _LINE_WITH_END.findall(block)


def bare(line: str) -> str:
    """Without its line end or a byte-order mark."""
    return line.lstrip("\ufeff").rstrip("\r\n")


class Lines:
    """An iterator that can look ahead and back up, and waits for no more input than it must."""

    def __init__(self, name: str, blocks: Iterable[str]) -> None:
        self.name = name
        self.number = 0  # of the last line given
        self._blocks, self._blocks_read = iter(blocks), 0
        self._waiting: deque[str] = deque()

    def _wait_for(self, count: int) -> bool:
        while len(self._waiting) < count:
            if (block := next(self._blocks, None)) is None:
                return False
            self._waiting += with_ends(block)
            self._blocks_read += 1
        return True

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        if not (self._waiting or self._wait_for(1)):
            raise StopIteration
        self.number += 1
        return self._waiting.popleft()

    def where(self, number: int | None = None) -> str:
        return f"{self.name}, line {number or self.number}"

    def ahead(self) -> Iterator[str]:
        """The lines to come, without taking them."""
        index = 0
        while self._wait_for(index + 1):
            yield self._waiting[index]
            index += 1

    def first_filled(self) -> str:
        """The next line that is not blank, without taking it; empty if there is none."""
        return next((bare(line).strip() for line in self.ahead() if not is_blank(line)), "")

    def arrived(self, most: int) -> list[str]:
        """The lines to come that are here already, without taking them."""
        return list(islice(self._waiting, most))

    def numbered_blocks(self) -> Iterator[Iterator[tuple[int, str]]]:
        """All the rest, in bulk, for a reader that never looks ahead."""
        while self._wait_for(1):
            block, self._waiting = self._waiting, deque()
            self.number += len(block)
            yield enumerate(block, self.number - len(block) + 1)

    def put_back(self, lines: Sequence[str]) -> None:
        self._waiting.extendleft(reversed(lines))
        self.number -= len(lines)

    def batched(self, items: Iterable[Item]) -> Iterator[list[Item]]:
        """What is being made of these lines, in a batch for each block of input."""
        batch, blocks_read = [], self._blocks_read
        for item in items:
            batch.append(item)
            if not self._waiting or self._blocks_read > blocks_read:
                yield batch
                batch, blocks_read = [], self._blocks_read + (not self._waiting)
        if batch:
            yield batch
