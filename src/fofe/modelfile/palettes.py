"""Palettised words, for a tight budget: each value is an index of a few bits into a short table.

That nearly halves what a word costs. The arrays are expanded on opening, so scoring is as before.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.modelfile.container import Arrays

_VECTOR_BITS = 5
_BITS = {"words.weight.scales": 6, "words.bias": 7, "unigram": 6}
_NAMES = "tail.weight", "vocabulary", *_BITS  # as in csrc/modelfile/container.cpp
_PARTS = "palette", "indices", "shape"
_OVERHEAD = 4000  # bytes; more than the palettes and their lines in the header take

Floats = NDArray[np.float32]


def _on_grid(values: Floats, bits: int, rounding: Any = np.rint) -> Floats:
    low, steps = float(values.min()), 2**bits - 1
    step = max(float(values.max()) - low, 1e-6) / steps
    return (low + step * np.minimum(rounding((values - low) / step), steps)).astype(np.float32)


def round_words(arrays: Arrays, head_words: int) -> Arrays:
    """Those of a compact model, with few enough values to be palettised. The head keeps 8 bits."""
    vectors = arrays["words.weight"] * arrays["words.weight.scales"][:, None]
    top = 2 ** (_VECTOR_BITS - 1) - 1
    least = abs(vectors).max(axis=1) / top
    least[:head_words] = arrays["words.weight.scales"][:head_words]
    least = np.maximum(least, max(float(least.max()) / 1000, 1e-12))
    scales = np.exp(_on_grid(np.log(least), _BITS["words.weight.scales"], np.ceil))
    unigram = _on_grid(arrays["unigram"], _BITS["unigram"])
    return arrays | {
        "words.weight": np.rint(vectors / scales[:, None]).astype(np.int8),
        "words.weight.scales": scales,
        "words.bias": _on_grid(arrays["words.bias"], _BITS["words.bias"]),
        "unigram": unigram - np.float32(np.log(np.exp(unigram, dtype=float).sum())),
    }


def _index_bits(entries: int) -> int:
    return max(entries - 1, 1).bit_length()


def saved_bytes(tail_values: int, words: int, spellings: bytes) -> int:
    """At least what `pack` takes off a file."""
    bits = (8 - _VECTOR_BITS) * tail_values + words * sum(32 - each for each in _BITS.values())
    bits += (8 - _index_bits(len(set(spellings)))) * len(spellings)
    return bits // 8 - _OVERHEAD


def pack(arrays: Arrays) -> Arrays:
    """A file's arrays, of which the words' have been through `round_words`."""
    arrays = dict(arrays)
    for name in filter(lambda name: arrays[name].size, _NAMES):
        array = arrays.pop(name)
        palette, indices = np.unique(array.ravel(), return_inverse=True)
        bits = np.unpackbits(
            indices.astype(np.uint8)[:, None], 1, _index_bits(len(palette)), "little"
        )
        arrays[f"{name}.palette"] = palette
        arrays[f"{name}.indices"] = np.packbits(bits, bitorder="little")
        arrays[f"{name}.shape"] = np.array(array.shape, np.int64)
    return arrays


def is_packed(arrays: Arrays) -> bool:
    return "unigram.palette" in arrays


def unpack(arrays: Arrays) -> Arrays:
    arrays = dict(arrays)
    for name in filter(lambda name: f"{name}.palette" in arrays, _NAMES):
        palette, packed, shape = (arrays.pop(f"{name}.{part}") for part in _PARTS)
        count, bits = math.prod(shape.tolist()), _index_bits(len(palette))
        check(
            bits <= 8 and count > 0 and packed.shape == (-(-count * bits // 8),),
            f"{name} does not fit its palette",
        )
        rows = np.unpackbits(packed, count=count * bits, bitorder="little").reshape(count, bits)
        indices = np.packbits(rows, axis=1, bitorder="little")[:, 0]
        check(indices.max() < len(palette), f"{name} does not fit its palette")
        arrays[name] = palette[indices].reshape(shape)
    return arrays
