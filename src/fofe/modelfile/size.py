"""The shapes of a network's arrays, and the size of its file, before there are any weights."""

import math

from fofe.modelfile.architecture import Architecture
from fofe.modelfile.layout import PANEL, Layout

_HEADER = 8000  # bytes; more than its settings and its list of arrays take
_HEADER_FOR_LAYER = 600

Shapes = dict[str, tuple[int, ...]]


def network_shapes(
    net: Architecture, layout: Layout, ngram_rows: int, cache_length: int, activation_scales: bool
) -> Shapes:
    """By the names of docs/file-format.md."""
    words = layout.words
    shapes: Shapes = {"factors": (len(net.forgetting_factors),), "unigram": (words,)}
    linear = {f"layers.{i}": shape for i, shape in enumerate(net.layer_shapes())}
    linear |= {"words": (words, net.output_width), "classes": (layout.classes, net.output_width)}
    if layout.groups:
        linear["groups"] = layout.groups, net.output_width
    if ngram_rows:
        shapes["ngrams.weight"] = ngram_rows, net.layer_shapes()[0][0]
    if net.as_in_paper:
        shapes["embedding.weight"] = words, net.embedding
    else:
        linear["projection"] = net.embedding, net.hidden[-1]
    if net.hidden_codes:
        shapes |= {f"layers.{i}.factors": (width,) for i, width in enumerate(net.hidden) if i}
    if net.document:
        linear["cache.gate"] = 1, net.output_width
        shapes |= {"cache.words": (words,), "cache.decay": (cache_length,)}
    if activation_scales and not net.as_in_paper:
        shapes |= {f"layers.{i}.balance": (width,) for i, width in enumerate(net.hidden)}
    for name, shape in linear.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes


def _padded(width: int) -> int:
    return width + -width % PANEL


def ngram_row_bytes(net: Architecture) -> int:
    """An n-gram's embedding, its scale and its key."""
    return (1 + net.gated) * _padded(net.hidden[0]) + 4 + 8


def network_bytes(net: Architecture, layout: Layout, cache_length: int) -> int:
    """At least a compact file's size, less its vocabulary, n-gram embeddings and corrections."""
    shapes = network_shapes(net, layout, 0, cache_length, activation_scales=True)
    shapes["words.weight"] = layout.rows, _padded(net.output_width)
    arrays = sum(
        math.prod(shape) + 4 * shape[0] if name.endswith(".weight") else 4 * shape[0]
        for name, shape in shapes.items()
    )
    return arrays + _HEADER + _HEADER_FOR_LAYER * len(net.hidden)
