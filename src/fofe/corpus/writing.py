"""Writing a store's arrays, a block of tokens at a time. `Store` says what they hold."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.ranges import Ids, joined_ranges
from fofe.text.tokenizer import END_ID

PIECE = 256  # tokens; a longer sentence is shuffled in pieces
BLOCK = 1 << 17  # tokens that are converted at once; so few stay in the processor's cache


class Block(NamedTuple):
    ids: NDArray[np.uint32]
    breaks: Ids  # how many of the ids come before each end of a document


def _cuts(ends: Ids, last_end: int, first: int, stop: int) -> Ids:
    """Among positions `first` to `stop`: the sentences' `ends`, and each PIECE-th token after."""
    starts, stops = np.append(last_end, ends), np.append(ends, stop)
    skipped, total = (-((starts - at) // PIECE) for at in (np.maximum(starts, first), stops))
    return np.repeat(starts, total - skipped) + PIECE * joined_ranges(skipped, total - skipped)


def write_arrays(folder: Path, vocabulary: list[str], blocks: Iterable[Block]) -> dict[str, Any]:
    """Returns what about.json says of them."""
    counts = np.zeros(len(vocabulary), np.int64)
    digest = hashlib.sha256(json.dumps(vocabulary).encode())
    with (
        (folder / "tokens").open("wb") as tokens,
        (folder / "cuts").open("wb") as cuts,
        (folder / "documents").open("wb") as documents,
    ):
        tokens.write(np.uint32(END_ID).tobytes())
        cuts.write(np.int64(0).tobytes())
        documents.write(np.int64(0).tobytes())
        written, last_break, last_end = 1, 0, 0
        for ids, breaks in blocks:
            breaks = np.unique(breaks).astype(np.int64) + (written - 1)
            documents.write(breaks[breaks > last_break].data)
            ends = np.flatnonzero(ids == END_ID).astype(np.int64) + written
            cuts.write(_cuts(ends, last_end, written, written + len(ids)).data)
            tokens.write(ids.data)
            digest.update(ids.data)
            np.add.at(counts, ids, 1)
            written += len(ids)
            last_end, last_break = (
                int(ends.max(initial=last_end)),
                int(breaks.max(initial=last_break)),
            )
        sizes = {"tokens": written, "cuts": cuts.tell() // 8, "documents": documents.tell() // 8}
    return {
        "vocabulary": vocabulary,
        "counts": counts.tolist(),
        "sizes": sizes,
        "fingerprint": digest.hexdigest(),
    }
