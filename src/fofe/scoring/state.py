"""The small types of KenLM's Python interface."""

from dataclasses import dataclass
from enum import IntEnum
from functools import total_ordering
from typing import Any, NamedTuple


@total_ordering
class State:
    """A context. A new one is empty; `BeginSentenceWrite` and `BaseScore` overwrite it."""

    __slots__ = ("context",)

    def __init__(self) -> None:
        self.context = b""

    def __eq__(self, other: object) -> bool:
        return self.context == other.context if isinstance(other, State) else NotImplemented

    def __lt__(self, other: "State") -> bool:
        return self.context < other.context if isinstance(other, State) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.context)

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (), (self.context,)

    def __setstate__(self, saved: tuple[bytes]) -> None:
        (self.context,) = saved


class FullScoreReturn(NamedTuple):
    log_prob: float
    ngram_length: int
    oov: bool


class LoadMethod(IntEnum):
    LAZY = 0
    POPULATE_OR_LAZY = 1
    POPULATE_OR_READ = 2
    READ = 3
    PARALLEL_READ = 4


class ARPALoadComplain(IntEnum):
    ALL = 0
    EXPENSIVE = 1
    NONE = 2


@dataclass
class Config:
    """Accepted so that code written for KenLM runs. A model is small, and always read whole."""

    load_method: int = LoadMethod.POPULATE_OR_READ
    show_progress: bool = True
    arpa_complain: int = ARPALoadComplain.ALL
