"""What the C++ and the NumPy scorer both do, and the choice between them."""

import importlib
import logging
import os
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fofe.engine.packing import pack
from fofe.engine.reference import ReferenceEngine
from fofe.errors import check
from fofe.modelfile.stored import StoredModel

log = logging.getLogger("fofe")

LOG10_PROB, OOV_LOG10_PROB, TOKENS, OOV = range(4)  # the columns of `score_lines`
NO_CONTEXT = b""

Ids = NDArray[np.uint32]
Floats = NDArray[np.float32]


class Engine(Protocol):
    """Text is tokens between ASCII whitespace. States are bytes; b"" is no context at all.

    <s> is never scored, and a leading one acts as `bos`. </s> is scored like any word, and then
    clears the context, unless the model's context is the document. Scores are log10.
    """

    def start_state(self) -> bytes: ...

    def look_up(self, text: str, /) -> NDArray[np.uint32]: ...

    def run(self, state: bytes, ids: NDArray[np.uint32], /) -> tuple[NDArray[np.float32], bytes]:
        """Each word's score, and the state after the last."""

    def step(self, state: bytes, word: object, /) -> tuple[float, bytes] | None:
        """`run` for one word, or None if it is not spelled exactly as in the vocabulary."""

    def distribution(self, state: bytes, /) -> NDArray[np.float32]: ...

    def score(self, text: str, bos: bool, eos: bool, /) -> float: ...

    def score_lines(
        self, lines: tuple[str, ...], bos: bool, eos: bool, threads: int, /
    ) -> NDArray[np.float64]: ...


@cache
def native() -> Any:
    """The extension, or None."""
    try:
        return importlib.import_module("fofe._native")
    except ImportError:
        return None


def engine_names() -> list[str]:
    """Those that work here, fastest first."""
    return [*(native().instruction_sets() if native() else []), "numpy"]


@cache
def _warn_once() -> None:
    log.warning(
        "the C++ extension is not built, so scoring uses NumPy, which is far slower. "
        "Install GCC or Clang and reinstall fofe, or set FOFE_ENGINE=numpy to hide this."
    )


def open_engine(model: StoredModel, name: str | None) -> tuple[Engine, str]:
    name = name or os.environ.get("FOFE_ENGINE")
    if not name and not native():
        _warn_once()
    names = engine_names()
    name = name or names[0]
    check(name in names, f"the engine '{name}' is not available here. Use {', '.join(names)}.")
    if name == "numpy":
        return ReferenceEngine(model), name
    return native().Engine(model.spellings(), pack(model), name), name


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
