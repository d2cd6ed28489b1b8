"""A network's weights to and from the arrays of a model file."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fofe.modelfile.container import Arrays
from fofe.modelfile.ngrams import NgramIndex, shortened
from fofe.modelfile.stored import StoredModel
from fofe.network.feedforward import Network
from fofe.nn import FOFE

_ROWS_AT_ONCE = 4096


def _parts(network: Network) -> dict[str, list[Tensor]]:
    """Each stored array is these tensors, stacked by rows."""
    output, layout = network.output, network.output.layout
    parts: dict[str, list[Tensor]] = {
        "words.weight": [output.words[: layout.words]],
        "words.bias": [output.word_bias[: layout.words]],
        "classes.weight": [output.classes[: layout.classes]],
        "classes.bias": [output.class_bias[: layout.classes]],
    }
    if layout.groups:
        parts |= {"groups.weight": [output.groups], "groups.bias": [output.group_bias]}
    if network.embedding is not None:
        parts["embedding.weight"] = [network.embedding.weight]
    linear = {
        f"layers.{i}": list(layer.get_submodule("parts").children())
        for i, layer in enumerate(network.layers)
    }
    for name, module in (("projection", network.projection), ("cache.gate", network.cache_gate)):
        if module is not None:
            linear[name] = [module]
    for name, modules in linear.items():
        for kind in ("weight", "bias"):
            parts[f"{name}.{kind}"] = [module.get_parameter(kind) for module in modules]
    return parts


def _hidden_codes(network: Network) -> list[tuple[str, Any, FOFE]]:
    layers: list[Any] = list(network.layers)
    return [
        (f"layers.{i}.factors", layer, layer.fofe) for i, layer in enumerate(layers) if layer.fofe
    ]


def _import_rows(index: NgramIndex, table: Tensor, stored: StoredModel) -> None:
    """The inverse. The network may have more n-grams than the file, or fewer."""
    keys, sums = stored.ngram_keys, stored.floats("ngrams.weight")
    own, shorter = index.find(keys), NgramIndex(keys).find(shortened(keys))
    for start in range(0, len(keys), _ROWS_AT_ONCE):
        part = start + np.flatnonzero(own[start : start + _ROWS_AT_ONCE] >= 0)
        rows = sums[part] - sums[shorter[part]] * (shorter[part, None] >= 0)
        table[own[part]] = torch.from_numpy(rows)


@torch.no_grad()
def export_weights(network: Network, ngram_embeddings: bool = True) -> Arrays:
    arrays = {"factors": network.fofe.forgetting_factors.cpu().numpy()}
    for name, layer, fofe in _hidden_codes(network):
        width = network.architecture.hidden[list(network.layers).index(layer)]
        arrays[name] = fofe.forgetting_factors.repeat_interleave(layer.share)[:width].cpu().numpy()
    for name, tensors in _parts(network).items():
        dtype = torch.float16 if name.endswith(".weight") else torch.float32
        arrays[name] = torch.cat([tensor.to("cpu", dtype) for tensor in tensors]).numpy()
    if network.ngram_index and network.ngrams is not None:
        arrays["ngrams.keys"] = network.ngram_index.keys
        if ngram_embeddings:
            table = network.ngrams.detach().cpu().numpy()
            arrays["ngrams.weight"] = network.ngram_index.summed(table)
    return arrays


@torch.no_grad()
def import_weights(network: Network, stored: StoredModel) -> None:
    """Copy a model in. The network may have more words and classes, which keep their values."""
    for name, tensors in _parts(network).items():
        values = torch.from_numpy(np.array(stored.floats(name)))
        for tensor, part in zip(tensors, values.tensor_split(len(tensors)), strict=True):
            tensor[: len(part)] = part
    for name, layer, fofe in _hidden_codes(network):
        assert fofe.logits is not None
        factors = stored.floats(name)[:: layer.share]
        fofe.logits[: len(factors)] = torch.from_numpy(factors.copy()).logit(1e-6)
    if network.ngram_index and network.ngrams is not None and stored.ngram_rows:
        _import_rows(network.ngram_index, network.ngrams, stored)


def load_network(stored: StoredModel) -> Network:
    network = Network(stored.architecture, stored.layout)
    network.add_ngram_rows(stored.ngram_keys)
    import_weights(network, stored)
    return network.eval()
