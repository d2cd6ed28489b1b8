"""How large a compact file will be, before there are any weights."""

import math

from fofe.modelfile.layout import PANEL
from fofe.modelfile.stored import StoredModel

_HEADER = 8000  # bytes; more than its settings and its list of arrays take
_HEADER_FOR_LAYER = 600


def _padded(width: int) -> int:
    return width + -width % PANEL


def ngram_row_bytes(model: StoredModel) -> int:
    """Its weights, its scale and its key."""
    net = model.architecture
    return (1 + net.gated) * _padded(net.hidden[0]) + 4 + 8


def compact_bytes(model: StoredModel) -> int:
    """No less than the file takes without its n-grams' rows. Only the model's sizes are used."""
    net, layout, shapes = model.architecture, model.layout, model.shapes()
    shapes.pop("ngrams.weight", None)
    shapes["words.weight"] = layout.rows, _padded(net.output_width)
    shapes |= {f"layers.{i}.balance": (width,) for i, width in enumerate(net.hidden)}
    arrays = sum(
        math.prod(shape) + 4 * shape[0] if name.endswith(".weight") else 4 * shape[0]
        for name, shape in shapes.items()
    )
    text = len(model.spellings()) + len(model.tokenizer.subwords)
    return arrays + text + _HEADER + _HEADER_FOR_LAYER * len(net.hidden)
