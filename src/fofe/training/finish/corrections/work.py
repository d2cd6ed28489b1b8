"""Long work in numbered pieces, on threads. A finished piece is a file, and outlives a kill."""

import shutil
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.files import make_folder, replace_atomically
from fofe.progress import stage

Advance = Callable[[float], None]


class _CancelledError(Exception):
    """Ends a piece, since another has failed or the user has pressed Ctrl-C."""


def work_folder(output: Path) -> Path:
    return output.with_name(output.name + ".work")


class Work:
    """`key` names all that the pieces depend on; what was made under another is deleted."""

    def __init__(self, folder: Path, key: str, threads: int) -> None:
        self._folder, self.threads = folder / f"corrections-{key}", threads
        for other in folder.glob("corrections-*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)
        make_folder(self._folder)

    def _path(self, kind: str, number: int) -> Path:
        return self._folder / f"{kind}-{number}.npy"

    def load(self, kind: str, number: int) -> NDArray[Any]:
        """Mapped, so that only what is read takes memory."""
        piece: NDArray[Any] = np.load(self._path(kind, number), mmap_mode="r")
        return np.asarray(piece)

    def make(
        self, title: str, kind: str, tokens: list[int], job: Callable[[int, Advance], NDArray[Any]]
    ) -> None:
        """Make the pieces that are missing. `job` reports which share of its piece it has done."""
        missing = [number for number in range(len(tokens)) if not self._path(kind, number).exists()]
        cancelled = threading.Event()
        with stage(title, sum(tokens), "tokens") as progress:
            progress.completed = sum(tokens) - sum(tokens[number] for number in missing)
            progress.restart_estimate()

            def make_one(number: int) -> None:
                def advance(share: float) -> None:
                    if cancelled.is_set():
                        raise _CancelledError
                    progress.advance(share * tokens[number])

                piece = job(number, advance)
                with replace_atomically(self._path(kind, number)) as file:
                    np.save(file, piece)

            with ThreadPoolExecutor(self.threads) as pool:
                try:
                    list(pool.map(make_one, missing))
                finally:
                    cancelled.set()


def remove_work(folder: Path) -> None:
    """Whatever else someone keeps in a folder of that name stays."""
    for own in folder.glob("corrections-*"):
        shutil.rmtree(own, ignore_errors=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
