"""A recogniser's output, in whatever form it comes, as arrays of (frames, labels) floats."""

import logging
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import InputError, check
from fofe.recognition.labels import Labels

log = logging.getLogger("fofe")

Rows = NDArray[np.floating[Any]]

EMISSION_TYPES = "logits", "probabilities"
LARGEST_SUM = 1.25  # of a frame's probabilities; rounding them may add to it, or take any amount
_FLOATS = tuple(map(np.dtype, (np.float32, np.float16, np.float64)))
_SAMPLE = 64  # frames or utterances that a guess looks at
_CLEAR = 4.0  # standard errors


def _as_array(emissions: Any) -> NDArray[Any]:
    if hasattr(emissions, "detach"):  # a PyTorch tensor, on any device
        tensor = emissions.detach().cpu()
        tensor = tensor.dequantize() if tensor.is_quantized else tensor
        emissions = (tensor.float() if "bfloat16" in str(tensor.dtype) else tensor).numpy()
    try:
        array = np.asarray(emissions)
    except (ValueError, TypeError):
        array = np.array(None)
    if not (array.dtype.kind in "fiu" or array.dtype.name == "bfloat16"):
        raise InputError(
            f"expected emissions as an array of numbers; got {type(emissions).__name__}. "
            "Pass the recogniser's output itself, in the shape (frames, labels)."
        )
    return array


def greedy_path(rows: Rows, padding: int) -> list[int]:
    """The likeliest label of each frame, or `padding`."""
    return list(
        np.where(rows.min(axis=1) < rows.max(axis=1), rows.argmax(axis=1), padding).tolist()
    )


def _order_along_first_axis(best: NDArray[np.intp]) -> float:
    """How far, in standard errors, neighbours agree more or less often than those two apart do.

    The frames of an utterance are in an order, which shows so. The utterances of a batch are not.
    """
    if len(best) < 3:
        return 0.0
    differences = (best[1:-1] == best[:-2]).astype(int) - (best[2:] == best[:-2])
    return abs(float(differences.sum())) / math.sqrt(int(np.count_nonzero(differences)) or 1)


def is_time_major(batch: NDArray[Any], lengths: NDArray[Any] | None) -> bool | None:
    """Whether a batch is (frames, utterances, labels). None if no guess is safe."""
    if lengths is not None and len(batch) != batch.shape[1]:
        return len(lengths) == batch.shape[1]
    could_be = len(batch) > batch.shape[1] > 0  # frames usually outnumber utterances
    if min(batch.shape) > 1:
        best = batch[:_SAMPLE, :_SAMPLE].argmax(axis=2)
        across, along = _order_along_first_axis(best), _order_along_first_axis(best.T)
        could_be = across > 2 * along if max(across, along) > _CLEAR else could_be
    return None if could_be else False


class EmissionsReader:
    """Checks emissions against a recogniser's labels. It gives each warning once.

    The search tells probabilities from logits frame by frame, so most arrays pass through as they
    are. This converts those that it would misread.
    """

    def __init__(self, labels: Labels, emission_type: str | None = None) -> None:
        check(
            emission_type in (None, *EMISSION_TYPES),
            f"unknown emission_type {emission_type!r}. Pass 'logits', which log probabilities are "
            "too, or 'probabilities'.",
        )
        self._labels, self._type = labels, emission_type
        self._widths = {len(each) for each in (labels, *labels.other_readings)}
        self._warned: set[str] = set()

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)

    def utterance(self, emissions: Any) -> Rows:
        """One utterance, perhaps as a batch of one. Floats in C's order are not copied."""
        array = emissions if type(emissions) is np.ndarray else _as_array(emissions)
        if array.ndim != 2 or array.shape[1] not in self._widths:
            array = self._reshaped(_as_array(array))
        if not len(array):
            return np.zeros(array.shape, np.float32)
        if len(array) == array.shape[1]:
            self._check_square(_as_array(array))
        if self._type or array.dtype not in _FLOATS or not self._is_plain(array):
            array = self._converted(_as_array(array))
        return np.ascontiguousarray(array)

    def _reshaped(self, array: NDArray[Any]) -> NDArray[Any]:
        labels = len(self._labels)
        if array.ndim == 3 and 1 in array.shape[:2]:
            array = array.reshape(array.shape[0] * array.shape[1], array.shape[2])
        if array.shape[:1] == (0,) and array.shape[1:] in ((), (0,)):
            array = array.reshape(0, labels)
        if array.ndim == 2 and array.shape[1] in self._widths:
            return array
        remedy = "Give the labels of this recogniser, one for each column, the blank included."
        if array.ndim != 2:
            remedy = (
                "For several utterances, use decode_batch." if array.ndim == 3 else "Reshape it."
            )
        elif len(array) in self._widths:
            remedy = "It looks transposed; pass `emissions.T`."
        elif array.shape[1] == labels + 1:
            remedy = (
                f"If the labels leave out the blank, pass `blank={labels}` for a last column, "
                "or `blank=0` for a first one."
            )
        raise InputError(
            f"expected emissions of shape (frames, {labels}); got {array.shape}. {remedy}"
        )

    def _check_square(self, array: NDArray[Any]) -> None:
        """The shape does not show which axis is time, but normalised values may."""
        values = array.astype(np.float32)
        with np.errstate(over="ignore"):
            values = np.exp(values) if values.min() < 0 else values
            rows, columns = (np.allclose(values.sum(axis), 1, atol=0.05) for axis in (1, 0))
        if columns and not rows:
            self._warn(
                "the emissions' columns sum to 1 and their rows do not, so they look transposed. "
                "If so, pass `emissions.T`."
            )

    @staticmethod
    def _is_plain(rows: Rows) -> bool:
        """Whether the first frame is logits or probabilities, by a test that takes no time."""
        if rows.item(0, 0) < 0 or rows.item(0, -1) < 0:
            return True
        return 0 < float(rows[0].sum()) < LARGEST_SUM or bool(rows[0].min() < 0)

    def _converted(self, array: NDArray[Any]) -> Rows:
        values = array if array.dtype in _FLOATS else array.astype(np.float32)
        is_quantised = array.dtype.kind in "iu" and array.dtype.itemsize <= 2
        if is_quantised and array.min() < 0:  # a signed softmax's zero is the lowest value
            values = values - np.iinfo(array.dtype).min
        emission_type = self._type or self._guessed_type(values, is_quantised)
        if emission_type is None:
            return values
        values = values.astype(np.float32)
        top = values.max(axis=1, keepdims=True)
        is_frame = np.isfinite(top) & (values.min(axis=1, keepdims=True) < top)  # and no padding
        if emission_type == "logits":  # their highest becomes 0, so the others are negative
            return values - np.where(is_frame, top, 0)
        check(
            not (is_frame & (values < 0)).any(),
            "emission_type is 'probabilities', but some are negative. Pass 'logits' for log "
            "probabilities.",
        )
        return values / np.where(is_frame, values.sum(axis=1, keepdims=True), 1)

    def _guessed_type(self, values: Rows, is_quantised: bool) -> str | None:
        """None leaves it to the search."""
        sample = values[:: 1 + len(values) // _SAMPLE].astype(np.float32)
        sample = sample[sample.min(axis=1) < sample.max(axis=1)]
        if not len(sample):  # the frames lie between the samples, or there is only padding
            sample = values[values.min(axis=1) < values.max(axis=1)].astype(np.float32)
        sums = sample.sum(axis=1)
        if not len(sample) or sample.min() < 0 or sums.max() < LARGEST_SUM:
            return None
        has_peaks = np.median(sample.max(axis=1) / sums) > 0.25
        for whole in 100, 256, 65536:  # percent, 8 bits and 16
            if has_peaks and 0.8 * whole < np.median(sums) and sums.max() < LARGEST_SUM * whole:
                return "probabilities"
        settle = "Pass emission_type='logits' or 'probabilities' (--emission-type) to settle it."
        if sample.max() <= 1:
            self._warn(
                "the emissions lie between 0 and 1, so they are read as probabilities, though a "
                f"frame's sum to more than 1. {settle}"
            )
            return "probabilities"
        if np.allclose(np.exp(-sample).sum(axis=1), 1, atol=0.05):
            self._warn(
                "the emissions look like minus log probabilities, but are read as logits. "
                "If so, pass `-emissions`; if not, pass emission_type='logits'."
            )
        elif is_quantised:
            self._warn(
                "the emissions are whole numbers that are no probabilities, so they are read as "
                f"logits. If they are quantised logits, multiply them by their scale. {settle}"
            )
        return "logits"

    def batch(self, batch: Any, lengths: Any = None, time_major: bool | None = None) -> list[Rows]:
        """A list of utterances, or a padded array with the utterances on its first or second axis.

        All that are returned have the same number of columns.
        """
        sizes = None
        if lengths is not None:
            check(isinstance(lengths, Iterable), "`lengths` is one number. Give a list of them.")
            sizes = np.atleast_1d(lengths.tolist() if hasattr(lengths, "tolist") else list(lengths))
        if time_major or (
            hasattr(batch, "shape") and getattr(batch, "dtype", None) != np.dtype("O")
        ):
            batch = self._utterances_first(_as_array(batch), sizes, time_major)
        check(
            isinstance(batch, Iterable),
            f"expected several utterances' emissions; got {type(batch).__name__}. Give a list.",
        )
        items = list(batch)
        if sizes is not None:
            items = self._cut(items, sizes.tolist())
        items = list(map(self.utterance, items))
        widths = {rows.shape[1] for rows in items if len(rows)} or {len(self._labels)}
        check(
            len(widths) == 1,
            f"the utterances have {sorted(widths)} columns. Decode one recogniser's at a time.",
        )
        return [rows if len(rows) else np.zeros((0, *widths), np.float32) for rows in items]

    def _utterances_first(self, batch: NDArray[Any], sizes: Any, time_major: bool | None) -> Any:
        check(
            batch.ndim == 3,
            f"expected a list of emissions, or (utterances, frames, labels); got {batch.shape}. "
            "For one utterance, use decode.",
        )
        check(
            batch.shape[2] in self._widths or batch.shape[1] not in self._widths,
            f"expected emissions of shape (utterances, frames, {len(self._labels)}); got "
            f"{batch.shape}. The last two axes look swapped; pass `emissions.swapaxes(1, 2)`.",
        )
        if time_major is None and (time_major := is_time_major(batch, sizes)) is None:
            self._warn(
                "a batch is read as (utterances, frames, labels), but this one may be (frames, "
                "utterances, labels), as CTCLoss takes it. Pass time_major=True or False."
            )
        return batch.swapaxes(0, 1) if time_major else batch

    def _cut(self, items: list[Any], sizes: list[Any]) -> list[Any]:
        check(
            len(sizes) == len(items),
            f"there are {len(sizes)} lengths for {len(items)} utterances. Give one for each.",
        )
        cut = []
        for size, item in zip(sizes, items, strict=True):
            array = _as_array(item)
            array = array if array.ndim == 2 else self._reshaped(array)
            check(
                isinstance(size, int) and 0 <= size <= len(array),
                f"a length must be a whole number of frames, at most {len(array)}; got {size}. "
                "Count the recogniser's output frames, and not samples or shares of the longest.",
            )
            cut.append(array[:size])
        return cut
