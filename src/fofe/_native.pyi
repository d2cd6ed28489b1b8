"""The C++ extension, csrc/python/. tests/engine/test_stub.py holds this file to it.

An argument of the wrong value raises ValueError. `Extension` in engine/extension.py lists these
names again, since a type checker has no type for a module.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Ids = NDArray[np.uint32]
_Floats = NDArray[np.float32]

def instruction_sets() -> list[str]: ...

# Scoring. engine/contract.py says what an engine does, and scoring/protocol.py a scorer.

class State:
    context: bytes

class Scorer:
    def word_ids(self, word: str, at_sentence_start: bool, /) -> list[int]: ...
    def walk(
        self, state: bytes, ids: Sequence[int], with_distribution: bool, /
    ) -> tuple[list[float], bool, list[float]]: ...

class PythonScorer(Scorer):
    def __init__(self, scorer: object, /) -> None: ...

class Mixture(Scorer):
    def __init__(
        self,
        first: Scorer,
        second: Scorer,
        weight: float,
        ids: _Ids,
        log10_shares: _Floats,
        word_splitter: object | None,
        /,
    ) -> None: ...

class Engine:
    def __init__(
        self,
        source: bytes,
        is_path: bool,
        instruction_set: str,
        lowercase: bool,
        table_bytes: int | None,
        /,
        share_tables: bool = True,
    ) -> None: ...
    def header(self) -> bytes: ...
    def contents(self) -> bytes: ...
    def learned(self) -> bytes: ...
    def subwords(self) -> bytes: ...
    def scorer(self) -> Scorer: ...
    def split_words_with(self, spaced_word: Callable[[str, bool], str], /) -> None: ...
    def spellings(self) -> bytes: ...
    def split(self, text: object | None, /) -> str | None: ...
    def look_up(self, tokens: str, /) -> _Ids: ...
    def spelling_cost(self, token: str, whole: bool, /) -> float: ...
    def start_state(self) -> bytes: ...
    def at_sentence_start(self, state: bytes, /) -> bool: ...
    def run(self, state: bytes, ids: _Ids, /) -> tuple[_Floats, bytes]: ...
    def step(self, state: bytes, word: object | None, /) -> tuple[float, bytes] | None: ...
    def distribution(self, state: bytes, /) -> _Floats: ...
    def score_records(
        self,
        lines: tuple[object, ...],
        sizes: Sequence[int] | None,
        bos: bool,
        eos: bool,
        ready: bool,
        spelling: bool,
        threads: int,
        /,
    ) -> NDArray[np.float64]: ...

class Learner(Scorer):
    def __init__(self, engine: Engine, saved: bytes, capacity: int, /) -> None: ...
    def copy(self) -> Learner: ...
    def serialize(self) -> bytes: ...
    def learn(self, tokens: str, written: str, /) -> None: ...
    def forget(self, tokens: str, /) -> bool: ...
    def new_spellings(self) -> bytes: ...
    def written_form(self, word: int, /) -> bytes: ...
    def look_up(self, tokens: str, /) -> _Ids: ...
    def run(self, state: bytes, ids: _Ids, /) -> tuple[_Floats, bytes]: ...
    def distribution(self, state: bytes, /) -> _Floats: ...

class Completer:
    def __init__(self, engine: Engine, /) -> None: ...
    def suggest(
        self,
        learner: Learner | None,
        state: bytes,
        typed: str,
        prefix: str,
        k: int,
        typos: bool,
        capitals: bool,
        exclude: Sequence[str],
        /,
    ) -> list[tuple[str, float]]: ...

def word_calls(
    engine: Engine, reference: object, full_score_type: type[tuple[Any, ...]], order: int, /
) -> object: ...
def distributions(
    engine: Engine, states: tuple[object, ...], columns: _Ids, threads: int, /
) -> _Floats: ...
def children(engine: Engine, states: tuple[object, ...], ids: _Ids, /) -> list[Any]: ...

# The CTC search; see ctc/backends.py.

class Dictionary:
    def __init__(
        self,
        scorer: Scorer | None,
        labels: list[Any],
        blank: int,
        entries: list[Any],
        texts: Sequence[str],
        /,
    ) -> None: ...

class Plan:
    def __init__(
        self,
        dictionary: Dictionary,
        entries: list[Any],
        texts: Sequence[str],
        phrases: list[Any],
        moves: Mapping[tuple[int, int], int],
        /,
    ) -> None: ...
    def search(self, settings: object, context: bytes | None, /) -> Search: ...
    def decode_all(
        self,
        batch: Sequence[NDArray[Any]],
        settings: object,
        threads: int,
        context: bytes | None,
        /,
    ) -> list[str]: ...

class Search:
    def feed(self, rows: NDArray[Any], /) -> None: ...
    def words_so_far(self, first: int, /) -> tuple[list[tuple[str, int, int, float]], int]: ...
    def text_so_far(self) -> str: ...
    def results(self, most: int, /) -> list[tuple[Any, ...]]: ...

# Training

class WordCounter:
    def __init__(
        self,
        required: Sequence[str],
        capacity: int,
        tokens_at_once: int,
        run: int,
        kind: int,
        lowercase: bool,
        drop_punctuation: bool,
        dotless_i: bool,
        rules: int,
        subwords: bytes,
    ) -> None: ...
    def add_lines(
        self, lines: tuple[str, ...], spaced: Callable[[str], str], threads: int
    ) -> _Ids: ...
    def add_tokens(self, tokens: str, ends_run: bool) -> _Ids: ...
    def finish(self) -> tuple[list[str], NDArray[np.int64], NDArray[np.int64]]: ...

def training_step(
    instruction_set: str,
    arrays: dict[str, Any],
    embedding: int,
    hidden: Sequence[int],
    hidden_codes: bool,
    residual: bool,
    head_size: int,
    head_words: int,
    class_size: int,
    group_size: int,
    weight: float,
    bfloat16: bool,
    threads: int,
    /,
) -> None: ...
def update_rows(
    instruction_set: str,
    arrays: dict[str, Any],
    by_input: bool,
    rate: float,
    damping: float,
    threads: int,
    /,
) -> None: ...

# For benchmarks

def spin(instruction_set: str, rounds: int, /) -> float: ...
def repeat_product(
    instruction_set: str, outputs: int, depth: int, rows: int, rounds: int, /
) -> float: ...
