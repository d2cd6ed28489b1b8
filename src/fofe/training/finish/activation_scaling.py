"""Evening out a hidden layer's channels, so that the engine's seven bits serve them all.

On a large text, a normalised layer grows a channel or two that are fifty times the size of the
rest, and these would take nearly all the levels. The engine multiplies each channel by its scale,
and the next matrix is divided by that, as in SmoothQuant (Xiao et al., 2023).
"""

from typing import Any

import torch
from torch import Tensor

from fofe.corpus.batches import Batches
from fofe.modelfile.container import Arrays
from fofe.modelfile.stored import StoredModel
from fofe.network.feedforward import Network

_BATCHES, _ENOUGH_TOKENS = 4, 4000
_STRENGTH = 0.75  # at 1, the weights of the large channels would crowd out the others instead
_LEAST = 1e-3


@torch.no_grad()
def measure_activation_scales(
    network: Network, text: Batches, init: StoredModel | None = None
) -> Arrays:
    """`layers.N.balance` for each hidden layer; none for the paper's networks.

    A network that was adapted from `init` keeps that model's, unless `text` is long enough to tell.
    """
    if init and text.tokens < _ENOUGH_TOKENS and "layers.0.balance" in init.arrays:
        return {name: array for name, array in init.arrays.items() if name.endswith(".balance")}
    if network.architecture.as_in_paper:
        return {}
    readers: list[Any] = [*network.layers[1:], network.projection]
    squares = [torch.zeros(width) for width in network.architecture.hidden]

    def note(reader: torch.nn.Module, inputs: tuple[Tensor, ...]) -> None:
        squares[readers.index(reader)] += inputs[0].float().square().sum(0).cpu()

    hooks = [reader.register_forward_pre_hook(note) for reader in readers]
    network.eval()
    for step in range(0, text.steps, -(-text.steps // _BATCHES)):
        network(text.batch(step)[0])
    network.train()
    for hook in hooks:
        hook.remove()
    ratios = (((each.median() + 1e-12) / (each + 1e-12)) ** (_STRENGTH / 2) for each in squares)
    return {f"layers.{i}.balance": ratio.clamp(_LEAST, 1).numpy() for i, ratio in enumerate(ratios)}
