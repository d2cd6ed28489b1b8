"""The ARPA text format, which KenLM and most decoders read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.files import StrPath, replace_atomically

log = logging.getLogger("fofe")

_ROWS_AT_ONCE = 100_000
_KENLM_ORDERS = range(2, 7)  # as it is usually built


class Level(NamedTuple):
    """All n-grams of one length, sorted by key."""

    keys: NDArray[np.int64]  # index of the first n - 1 words, one level down, × words + last word
    log10_probs: NDArray[np.float32]
    log10_backoffs: NDArray[np.float32]


@contextmanager
def _writing(path: StrPath) -> Iterator[IO[bytes]]:
    """Compressed, if the name says so."""
    kind: Any = Path(path).suffix.lower()[1:]
    with replace_atomically(path) as file:
        if kind not in ("gz", "bz2", "xz", "zst"):
            yield file
            return
        from xopen import xopen

        with xopen(file, "wb", threads=0, format=kind) as compressed:
            yield compressed


def write_arpa(path: StrPath, words: list[str], levels: list[Level]) -> None:
    """`words` ends with <s>, which is never predicted."""
    if len(levels) not in _KENLM_ORDERS:
        log.warning(
            "KenLM, as it is usually built, opens no model of order %d. "
            "If the file is for KenLM or --mix, use an --order from 2 to 6.",
            len(levels),
        )
    spelling = np.array(words, dtype=object)
    with _writing(path) as file:
        sizes = "".join(f"ngram {n}={len(level.keys)}\n" for n, level in enumerate(levels, 1))
        file.write(f"\\data\\\n{sizes}".encode())
        for n, level in enumerate(levels, 1):
            file.write(f"\n\\{n}-grams:\n".encode())
            has_backoff = n < len(levels)
            row = "%.6f\t" + " ".join(["%s"] * n) + ("\t%.6f\n" if has_backoff else "\n")
            for first in range(0, len(level.keys), _ROWS_AT_ONCE):
                index = np.arange(first, min(first + _ROWS_AT_ONCE, len(level.keys)))
                cells = np.empty((len(index), 1 + n + has_backoff), dtype=object)
                cells[:, 0] = level.log10_probs[index]
                if n == 1:
                    cells[index == len(words) - 1, 0] = -99
                if has_backoff:
                    cells[:, -1] = level.log10_backoffs[index]
                for column in range(n, 0, -1):
                    index, word = np.divmod(levels[column - 1].keys[index], len(words))
                    cells[:, column] = spelling[word]
                file.write((row * len(cells) % tuple(cells.ravel())).encode())
        file.write(b"\n\\end\\\n")
