"""The errors that a user can fix. Each message names the cause and the remedy."""

import importlib
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

from fofe.terminal import visible


class FofeError(Exception):
    """Base of every error that the command line prints without a traceback."""

    def __str__(self) -> str:
        return visible(super().__str__())  # it may quote the text at fault


class InputError(FofeError, ValueError):
    """Text or a setting that cannot be used as given."""


class FileError(FofeError, OSError):
    """A file that cannot be read or written. An OSError, as KenLM's load failures are."""


class MissingExtraError(FofeError, ImportError):
    """An optional dependency is not installed."""


class TrainingError(FofeError, RuntimeError):
    """Training stopped before its end."""


def _how_to_install(extra: str) -> str:
    """A wheel or a git URL leaves no checkout. The pip that holds fofe fetches only the extra."""
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):
        if "dir_info" not in (metadata.distribution("fofe").read_text("direct_url.json") or ""):
            return f"Run: {sys.executable} -m pip install 'fofe[{extra}]'"
    return f"In the fofe checkout, run: pip install '.[{extra}]'"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}). {_how_to_install(extra)}"
        ) from None


def check(condition: object, message: str) -> None:
    """Refuse a setting or an argument unless `condition` holds."""
    if not condition:
        raise InputError(message)


def check_count(name: str, value: Any, low: int, high: int) -> None:
    check(
        isinstance(value, int) and low <= value <= high,
        f"{name} must be a whole number from {low} to {high:,}; got {value}",
    )
