"""The C++ extension, where it is built, and what this machine offers it."""

import importlib
import os
from functools import cache
from typing import Any

from fofe.system import usable_cores as usable_cores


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


def training_kernels() -> str | None:
    """The instruction set that training may use; FOFE_ENGINE=numpy leaves it all to PyTorch."""
    names, chosen = engine_names(), os.environ.get("FOFE_ENGINE")
    name = chosen if chosen in names else names[0]
    return None if name == "numpy" else name
