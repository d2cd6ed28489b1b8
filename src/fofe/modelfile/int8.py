"""Weights as the extension multiplies them: int8, and for the rare words in its panels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.modelfile.layout import PANEL

Weights = NDArray[np.int8]
Scales = NDArray[np.float32]

# csrc/kernels/kernels.h says why sums of 16 bits hold while weights keep within these bounds.
WIDEST_FOR_INT16, _LONGEST_SPAN, MOST_INT16_WEIGHT = 128, 64, 511
_ROWS_AT_ONCE = 1024  # so few stay in the processor's cache


def int16_sums(depth: int) -> NDArray[np.float32]:
    """(depth, sums): 1 where an input goes into that 16-bit sum."""
    padded, inputs = depth + -depth % PANEL, np.arange(depth)
    spans = -(-padded // _LONGEST_SPAN)
    return np.eye(2 * spans, dtype=np.float32)[inputs // (padded // spans) * 2 + inputs // 2 % 2]


def _within_int16(part: NDArray[np.float32]) -> tuple[NDArray[np.float32], Scales]:
    """Whole numbers within the bound, and what they must be multiplied by to give `part`."""
    sums, rounded = int16_sums(part.shape[1]), np.rint(part)
    steps = np.ones(len(part), np.float32)
    while (over := (sizes := (abs(rounded) @ sums).max(axis=1)) > MOST_INT16_WEIGHT).any():
        steps[over] *= sizes[over] / np.float32(MOST_INT16_WEIGHT - 3)
        rounded[over] = np.rint(part[over] / steps[over, None])
    return rounded, steps


def quantize(
    matrix: NDArray[Any], scales: Scales | None, for_int16: bool
) -> tuple[Weights, Scales]:
    """int8 weights with one scale for each row, from floats, or from int8 beside their `scales`.

    If `for_int16`, a row that could overflow a 16-bit sum gets coarser steps.
    """
    if scales is not None and not for_int16:
        return matrix, scales
    weights, fitted = np.empty(matrix.shape, np.int8), np.empty(len(matrix), np.float32)
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = matrix[rows].astype(np.float32)
        if scales is None:
            fitted[rows] = np.maximum(np.maximum(part.max(axis=1), -part.min(axis=1)), 1e-12) / 127
            part /= fitted[rows, None]
        else:
            fitted[rows] = scales[rows]
        weights[rows], steps = _within_int16(part) if for_int16 else (np.rint(part, out=part), 1)
        fitted[rows] *= steps
    return weights, fitted


def to_panels(weights: Weights, rows: int) -> Weights:
    """(rows / 16, depth / 4, 16, 4), with zeros to fill the rows and a whole number of panels."""
    padded = np.pad(weights, [(0, rows - len(weights)), (0, -weights.shape[1] % PANEL)])
    quads = padded.view(np.int32).reshape(rows // PANEL, PANEL, padded.shape[1] // 4)
    return np.ascontiguousarray(quads.transpose(0, 2, 1))[..., None].view(np.int8)


def from_panels(panels: Weights, rows: int, depth: int) -> Weights:
    count, quads = panels.shape[:2]
    by_row = np.ascontiguousarray(panels.view(np.int32)[..., 0].transpose(0, 2, 1))
    return by_row.view(np.int8).reshape(count * PANEL, 4 * quads)[:rows, :depth]


def to_levels(weights: Weights, halves: int) -> NDArray[np.uint8]:
    """(rows, halves, width): each weight plus 128, with zeros to fill a whole number of panels."""
    parts = weights.reshape(len(weights), halves, -1)
    levels = np.pad(parts, [(0, 0), (0, 0), (0, -parts.shape[2] % PANEL)]).view(np.uint8)
    levels ^= 128
    return levels


def from_levels(levels: NDArray[np.uint8], halves: int, width: int) -> Weights:
    fits = (levels.shape[1:], levels.dtype) == ((halves, width + -width % PANEL), np.uint8)
    check(fits, "ngrams.levels has the wrong shape")
    return (levels[..., :width] ^ 128).view(np.int8).reshape(len(levels), halves * width)
