"""The folder in which tokenised texts are kept, each under a hash of what made it."""

import hashlib
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from fofe.progress import stage
from fofe.reading.sources import total_bytes

_VERSION = 4  # raise it when the same text would give another store, to retire cached ones
_CACHED_STORES = 12


def cache_folder() -> Path:
    if chosen := os.environ.get("FOFE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fofe"


def cache_key(files: list[Path] | None, settings: list[Any]) -> str | None:
    """None for text that can be read only once."""
    if files is None or not all(
        str(file) != "-" and file.is_file() and os.access(file, os.R_OK) for file in files
    ):
        return None
    digest = hashlib.sha256(repr([_VERSION, settings]).encode())
    with stage("looking for the text in the cache", total_bytes(files), "bytes") as progress:
        for path in files:
            digest.update(b"%d\n" % path.stat().st_size)
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
                    progress.advance(len(block))
    return digest.hexdigest()[:32]


def evict(cache: Path) -> None:
    """Keep the stores used last, and drop scratch folders that a killed run left days ago."""
    with suppress(OSError):
        folders = sorted(cache.iterdir(), key=lambda folder: -folder.stat().st_mtime)
        stores = [folder for folder in folders if not folder.name.startswith("tmp")]
        stale = time.time() - 7 * 86400
        scratch = [f for f in folders if f not in stores and f.stat().st_mtime < stale]
        for folder in stores[_CACHED_STORES:] + scratch:
            shutil.rmtree(folder, ignore_errors=True)


def scratch_folder(cache: Path) -> Path:
    try:
        cache.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=cache))
    except OSError:  # a read-only home, as containers have
        return Path(tempfile.mkdtemp())
