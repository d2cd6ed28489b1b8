"""A recogniser's output as the search takes it: one array of (frames, labels) floats each."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import InputError, check

Rows = NDArray[np.floating[Any]]
Frame = tuple[float, list[tuple[int, float]]]  # the blank's log probability, and the likely labels'

_LEAST = -1000.0  # for a probability of 0, so that some path is always left
_SUM_TOLERANCE = 0.02


def _as_array(emissions: Any) -> NDArray[Any]:
    if hasattr(emissions, "detach"):  # a PyTorch tensor, on any device
        tensor = emissions.detach().cpu()
        emissions = (tensor.float() if "bfloat16" in str(tensor.dtype) else tensor).numpy()
    try:
        array = np.asarray(emissions)
    except (ValueError, TypeError):
        array = np.array(None)
    check(
        array.dtype.kind in "fiu" or array.dtype.name == "bfloat16",
        f"expected emissions as an array of numbers, of shape (frames, labels); "
        f"got {type(emissions).__name__}",
    )
    return array


def as_rows(emissions: Any, labels: int) -> Rows:
    """One utterance, perhaps as a batch of one. Floats in C's order are not copied."""
    array = _as_array(emissions)
    if array.ndim == 3 and 1 in array.shape[:2]:
        array = array.reshape(array.shape[0] * array.shape[1], array.shape[2])
    if array.shape[:1] == (0,) and array.shape[1:] in ((), (0,)):
        array = array.reshape(0, labels)
    if array.ndim != 2 or array.shape[1] != labels:
        remedy = "Give the labels of this recogniser, one for each column, the blank included."
        if array.ndim != 2:
            remedy = (
                "For several utterances, use decode_batch." if array.ndim == 3 else "Reshape it."
            )
        elif len(array) == labels:
            remedy = "It looks transposed; pass `emissions.T`."
        elif array.shape[1] == labels + 1:
            remedy = (
                f"If the last column is a blank that the labels leave out, its index is {labels}."
            )
        raise InputError(
            f"expected emissions of shape (frames, {labels}); got {array.shape}. {remedy}"
        )
    usable = array.dtype in (np.float32, np.float16, np.float64)
    return np.ascontiguousarray(array, array.dtype if usable else np.float32)


def as_batch(batch: Any, lengths: Any, labels: int) -> list[Rows]:
    """A list of utterances, or a padded array of (utterances, frames, labels)."""
    if hasattr(batch, "shape") and getattr(batch, "dtype", None) != np.dtype(object):
        batch = _as_array(batch)
        check(
            batch.ndim == 3,
            f"expected a list of emissions, or (utterances, frames, labels); got {batch.shape}. "
            "For one utterance, use decode.",
        )
    check(isinstance(batch, Iterable), f"expected a list of emissions; got {type(batch).__name__}")
    items = [as_rows(emissions, labels) for emissions in batch]
    if lengths is None:
        return items
    sizes = np.atleast_1d(
        lengths.tolist() if hasattr(lengths, "tolist") else list(lengths)
    ).tolist()
    check(
        len(sizes) == len(items),
        f"there are {len(sizes)} lengths for {len(items)} utterances. Give one for each; "
        "a padded array has the utterances on its first axis.",
    )
    for size, rows in zip(sizes, items, strict=True):
        check(
            isinstance(size, int) and 0 <= size <= len(rows),
            f"a length must be a whole number of frames, at most {len(rows)}; got {size}",
        )
    return [rows[:size] for size, rows in zip(sizes, items, strict=True)]


def likely_labels(rows: Rows, blank: int, threshold: float, most: int) -> Iterator[Frame]:
    """The twin of csrc/ctc/frames.cpp.

    A row that is never negative and sums to 1 holds probabilities; any other holds logits, as log
    probabilities are too. Each row decides alone, so a stream reads as the whole does.
    """
    for frame, row in enumerate(rows):
        row = row.astype(np.float32).astype(float)
        if not math.isfinite(top := row.max()):
            cause = "has a NaN" if math.isnan(top) else "is infinite"
            raise ValueError(f"frame {frame} of the emissions {cause}")
        with np.errstate(divide="ignore"):
            if row.min() >= 0 and abs(row.sum() - 1) < _SUM_TOLERANCE:
                row, top = np.log(row), math.log(top)
        log_probs = np.maximum(row - top - math.log(np.exp(row - top).sum()), _LEAST).tolist()
        likely = [
            label for label in np.flatnonzero(row >= top - threshold).tolist() if label != blank
        ]
        likely.sort(key=lambda label: -log_probs[label])
        yield log_probs[blank], [(label, log_probs[label]) for label in likely[:most]]
