"""Telling `importlib.metadata` of a package named kenlm. datatrove asks before it imports one."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

_METADATA = "Metadata-Version: 2.1\nName: kenlm\nVersion: 0.3.0\nSummary: fofe, standing in\n"


class _KenlmMetadata:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        return None

    def find_distributions(self, context: Any) -> Iterator[Any]:
        """Not to a search of particular folders, as pip makes."""
        from importlib.metadata import Distribution
        from pathlib import Path

        class StandIn(Distribution):
            def read_text(self, filename: str) -> str | None:
                return _METADATA if filename == "METADATA" else None

            def locate_file(self, path: Any) -> Any:
                return Path(__file__).parent / path

        if context.name in (None, "kenlm") and context.path is sys.path:
            yield StandIn()


def announce_kenlm() -> None:
    """After the real package, if that is installed. This module may be loaded under two names."""
    if all(type(finder).__name__ != _KenlmMetadata.__name__ for finder in sys.meta_path):
        sys.meta_path.append(_KenlmMetadata())
