"""Many ranges of positions at once."""

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
Mask = NDArray[np.bool_]


def joined_ranges(starts: Ids, lengths: Ids) -> Ids:
    """`range(start, start + length)` for each in turn, as one array."""
    positions = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    positions += np.arange(len(positions), dtype=np.int64)
    return positions


def covered(starts: Ids, ends: Ids, size: int) -> Mask:
    """Whether each position below `size` is in some `range(start, end)`. They may overlap."""
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, starts, np.int32(1))
    np.add.at(steps, ends, np.int32(-1))
    return np.cumsum(steps[:-1], dtype=np.int32) > 0
