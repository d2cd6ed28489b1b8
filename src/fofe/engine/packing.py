"""A stored model as the extension wants it: int8, padded to panels, with scores in bits."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.modelfile.layout import PANEL
from fofe.modelfile.stored import StoredModel

FOLDED_BYTES = 24 << 20  # for W·e of the frequent words; the others are worked out when met
_NEVER = -1e30  # the score of an output that only pads

Matrix = tuple[NDArray[np.int8], NDArray[np.float32], NDArray[np.float32]]  # weights, scales, bias


def _pad(array: NDArray[Any], *multiples: int, value: float = 0) -> NDArray[Any]:
    """Lengthen each axis to a multiple."""
    extra = [(0, -size % multiple) for size, multiple in zip(array.shape, multiples, strict=True)]
    padded = np.pad(array, extra, constant_values=value) if np.any(extra) else array
    return np.ascontiguousarray(padded)


def _matrix(parts: Matrix, groups: int = 1, rows: int = PANEL, bias: float = 0) -> Matrix:
    """Pad the depth, and each of `groups` equal runs of outputs to a multiple of `rows`."""
    weights, scales, biases = parts
    weights = _pad(
        weights.reshape(groups, len(weights) // groups, weights.shape[1]), 1, rows, PANEL
    )
    return (
        weights.reshape(-1, weights.shape[2]),
        _pad(scales.astype(np.float32).reshape(groups, -1), 1, rows).ravel(),
        _pad(biases.astype(np.float32).reshape(groups, -1), 1, rows, value=bias).ravel(),
    )


def _fold(model: StoredModel, halves: int) -> Matrix:
    """The first layer with one block of outputs per lag and factor, each over a bare embedding."""
    net = model.architecture
    weights, scales = model.int8("layers.0.weight")
    codes = net.order * len(net.forgetting_factors)
    blocks = weights.reshape(len(weights), codes, net.embedding).transpose(1, 0, 2)
    scales = np.outer(np.tile(model.code_scales(), net.order), scales).ravel()
    return _matrix(
        (blocks.reshape(-1, net.embedding), scales, np.zeros_like(scales)), codes * halves
    )


def pack(model: StoredModel) -> dict[str, Any]:
    net, layout, halves = model.architecture, model.layout, 1 + model.architecture.gated
    nothing = np.zeros(0, np.float32)

    def linear(name: str, unit: float = 1) -> Matrix:
        weights, scales = model.int8(f"{name}.weight")
        return weights, scales * np.float32(unit), model.arrays[f"{name}.bias"] * np.float32(unit)

    def decay(name: str) -> NDArray[np.float32]:
        if not net.hidden_codes:
            return nothing
        return _pad(np.stack([model.arrays[name], model.code_scales(name)]), 1, PANEL).ravel()

    words, classes = linear("words", 1 / math.log(2)), linear("classes", 1 / math.log(2))
    parts: Any = words
    head: Any = [np.concatenate([parts[i][: layout.head_words], classes[i]]) for i in range(3)]
    tail: Any = [part[layout.head_words :] for part in parts]
    vectors, scales = (
        model.int8("embedding.weight") if net.as_in_paper else (words[0], words[1] * math.log(2))
    )
    return {
        "embedding": _matrix((vectors, scales, np.zeros_like(scales)), rows=1),
        "fold": _fold(model, halves),
        "first_bias": _pad(model.arrays["layers.0.bias"].reshape(halves, -1), 1, PANEL).ravel(),
        "layers": [_matrix(linear(f"layers.{i}"), halves) for i in range(1, len(net.hidden))],
        "layer_decays": [decay(f"layers.{i}.factors") for i in range(1, len(net.hidden))],
        "projection": None if net.as_in_paper else _matrix(linear("projection")),
        "head": _matrix(head, bias=_NEVER),
        "tail": _matrix(tail, rows=layout.class_size, bias=_NEVER),
        "cache_gate": _matrix(linear("cache.gate")) if net.document else None,
        "cache_decay": model.arrays.get("cache.decay", nothing),
        "cache_weights": model.arrays.get("cache.words", nothing),
        "factors": model.arrays["factors"],
        "true_widths": nothing if net.as_in_paper else np.array(net.hidden, np.float32),
        "unigram": model.arrays["unigram"] / np.float32(math.log(2)),
        "order": net.order,
        "head_words": layout.head_words,
        "class_size": layout.class_size,
        "gated": net.gated,
        "residual": net.residual,
        "document": net.document,
        "tag": int(model.checksum[:8] or "0", 16),
        "folded_bytes": FOLDED_BYTES,
    }
