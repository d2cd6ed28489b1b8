"""The small types of KenLM's Python interface."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from fofe.engine.state import State

__all__ = ["ARPALoadComplain", "Config", "FullScoreReturn", "LoadMethod", "State"]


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
    """A compact file is mapped, unless `load_method` is READ or PARALLEL_READ.

    The other fields are accepted, and have no effect.
    """

    load_method: int = LoadMethod.POPULATE_OR_READ
    show_progress: bool = True
    arpa_complain: int = ARPALoadComplain.ALL
