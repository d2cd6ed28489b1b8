"""A network's weights to and from the arrays of a model file."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fofe.modelfile.container import Arrays
from fofe.modelfile.stored import StoredModel
from fofe.network.feedforward import Network
from fofe.nn import FOFE


def _parts(network: Network) -> dict[str, list[Tensor]]:
    """Each stored array is these tensors, stacked by rows."""
    output, words = network.output, network.output.layout.words
    parts: dict[str, list[Tensor]] = {
        "words.weight": [output.words[:words]],
        "words.bias": [output.word_bias[:words]],
        "classes.weight": [output.classes],
        "classes.bias": [output.class_bias],
    }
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


@torch.no_grad()
def export_weights(network: Network) -> Arrays:
    arrays = {"factors": network.fofe.forgetting_factors.cpu().numpy()}
    for name, layer, fofe in _hidden_codes(network):
        width = network.architecture.hidden[list(network.layers).index(layer)]
        arrays[name] = fofe.forgetting_factors.repeat_interleave(layer.share)[:width].cpu().numpy()
    for name, tensors in _parts(network).items():
        dtype = torch.float16 if name.endswith(".weight") else torch.float32
        arrays[name] = torch.cat([tensor.to("cpu", dtype) for tensor in tensors]).numpy()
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


def load_network(stored: StoredModel) -> Network:
    network = Network(stored.architecture, stored.layout)
    import_weights(network, stored)
    return network.eval()
