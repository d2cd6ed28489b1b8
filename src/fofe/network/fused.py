"""A step in the extension, which takes a few sentences at a time through every layer and back.

PyTorch passes over the whole batch for each operation, and on a CPU that takes most of a narrow
network's time. `Network.forward` with autograd is the reference, and serves where this cannot.
"""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from fofe.corpus.batches import Batch
from fofe.engine.extension import native, training_kernels
from fofe.modelfile.layout import PANEL
from fofe.network.feedforward import LanguageNetwork, Layer, Network
from fofe.network.gathered import Gathered
from fofe.network.output import NEVER

_WIDEST_IN_FLOAT32 = 128  # so narrow a network spends most of its time outside the products


def can_fuse(network: LanguageNetwork) -> bool:
    if not (isinstance(network, Network) and network.output.words.is_cpu and training_kernels()):
        return False
    net = network.architecture
    return (
        net.gated
        and net.order == 1
        and not net.as_in_paper
        and not network.output.sampler
        and all(width % PANEL == 0 for width in (net.embedding, *net.hidden))
    )


def _dense_parts(network: Network, head_words: Tensor, head_bias: Tensor) -> list[Tensor]:
    """In the order of `Step` in csrc/training/step.h."""
    parts: list[Tensor] = []
    for layer in cast(list[Layer], network.layers):
        halves = cast(list[nn.Linear], layer.parts)
        parts += [half.weight for half in halves] + [half.bias for half in halves]
        if layer.fofe:
            factors = layer.fofe.forgetting_factors.repeat_interleave(layer.share)
            parts += [factors, layer.fofe.scales(factors)]
    assert network.projection is not None
    rest, rest_bias = network.output.rest_of_head()
    spare = -network.output.layout.head_size % PANEL
    parts += [network.projection.weight, network.projection.bias]
    parts += [head_words, rest, torch.zeros(spare, rest.shape[1])]
    parts += [head_bias, rest_bias, torch.full((spare,), NEVER)]
    return parts + list(network.cache_gate.parameters() if network.cache_gate else [])


def _masks(network: Network, inputs: int) -> dict[str, Tensor]:
    """In the order in which the reference draws them."""
    net, dropout, like = network.architecture, network.dropout, network.output.words
    if not dropout.active:
        return {}
    return {"mask": dropout.mask(inputs * net.embedding, like)} | {
        f"mask {index}": dropout.mask(inputs * width, like, network.hidden_dropout)
        for index, width in enumerate(net.hidden)
    }


def fused_log_probs(
    network: LanguageNetwork,
    batch: Batch,
    gathered: Gathered,
    weight: float = 0,
    d_first: Tensor | None = None,
    dtype: torch.dtype = torch.float32,
) -> Tensor:
    """As `network(batch, gathered)`. With a `weight`, also as `(-weight * that).sum().backward()`.

    Gradients must be clear before. If `d_first` is given, it receives each input's gradient at the
    first layer's sums, and the n-gram embeddings get none. A wide network multiplies in `dtype`.
    """
    assert isinstance(network, Network)
    net, output, layout = network.architecture, network.output, network.output.layout
    tables = {"words": gathered.words.values, "words bias": gathered.word_bias.values}
    # The head's words are both rows of a table and a part of a dense matrix.
    heads = [table.detach()[: layout.head_words].requires_grad_() for table in tables.values()]
    parts = _dense_parts(network, *heads)
    arrays: dict[str, Any] = {
        "inputs": gathered.inputs,
        "fresh": batch.fresh().view(np.uint8),
        "entries": layout.head_entry(batch.targets),
        "chosen words": gathered.targets,
    }
    if layout.groups:
        tables |= {"classes": output.classes, "classes bias": output.class_bias}
        arrays["chosen classes"] = layout.class_of(batch.targets)
    if gathered.ngrams:
        tables["ngrams"], arrays["ngram rows"] = gathered.ngrams.values, gathered.chains
    if network.cache_gate:
        arrays["cached"] = batch.cached
    factors = network.fofe.forgetting_factors
    tensors = tables | _masks(network, len(batch.inputs))
    tensors |= {
        "factors": factors,
        "code scales": network.fofe.scales(factors),
        "dense": torch.cat([part.detach().flatten() for part in parts]),
        "log probs": torch.empty(len(batch.targets)),
    }
    if d_first is not None:
        tensors["d first"] = d_first
        del tables["ngrams"]
    if weight:
        tensors |= {f"d {name}": torch.empty_like(tensors[name]) for name in (*tables, "dense")}
    kernels = training_kernels()
    assert kernels is not None
    native().training_step(
        kernels,
        arrays | {name: tensor.detach().numpy() for name, tensor in tensors.items()},
        net.embedding,
        net.hidden,
        net.hidden_codes,
        net.residual,
        layout.head_size + -layout.head_size % PANEL,
        layout.head_words,
        layout.class_size,
        layout.group_size if layout.groups else 0,
        weight,
        dtype == torch.bfloat16 and max(net.hidden) > _WIDEST_IN_FLOAT32,
        torch.get_num_threads(),
    )
    if weight:
        gradients = tensors["d dense"].split([part.numel() for part in parts])
        pairs = [
            (p, g.view_as(p)) for p, g in zip(parts, gradients, strict=True) if p.requires_grad
        ]
        torch.autograd.backward(*zip(*pairs, strict=True))
        for name, table in tables.items():
            table.grad = tensors[f"d {name}"]
        for name, head in zip(("words", "words bias"), heads, strict=True):
            tensors[f"d {name}"][: layout.head_words] += cast(Tensor, head.grad)
    return tensors["log probs"]
