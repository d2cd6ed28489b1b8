"""The C++ extension, where it is built, and what this machine offers it."""

import importlib
import os
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from fofe.system import usable_cores as usable_cores

if TYPE_CHECKING:
    from fofe import _native

    NativeCompleter = _native.Completer
    NativeEngine = _native.Engine
    NativeScorer = _native.Scorer

    class Extension:
        """The type of the module whose stub is _native.pyi."""

        State = _native.State
        Scorer = _native.Scorer
        PythonScorer = _native.PythonScorer
        Mixture = _native.Mixture
        Engine = _native.Engine
        Learner = _native.Learner
        Completer = _native.Completer
        Dictionary = _native.Dictionary
        Plan = _native.Plan
        Search = _native.Search
        WordCounter = _native.WordCounter
        instruction_sets = staticmethod(_native.instruction_sets)
        word_calls = staticmethod(_native.word_calls)
        distributions = staticmethod(_native.distributions)
        children = staticmethod(_native.children)
        training_step = staticmethod(_native.training_step)
        update_rows = staticmethod(_native.update_rows)
        spin = staticmethod(_native.spin)
        repeat_product = staticmethod(_native.repeat_product)


@cache
def native() -> "Extension":
    """The extension. It is None where none is built, so test it before any other use."""
    module: Any = None
    with suppress(ImportError):
        module = importlib.import_module("fofe._native")
    return module


def engine_names() -> list[str]:
    """Those that work here, fastest first."""
    return [*(native().instruction_sets() if native() else []), "numpy"]


def training_kernels() -> str | None:
    """The instruction set that training may use; FOFE_ENGINE=numpy leaves it all to PyTorch."""
    names, chosen = engine_names(), os.environ.get("FOFE_ENGINE")
    name = chosen if chosen in names else names[0]
    return None if name == "numpy" else name
