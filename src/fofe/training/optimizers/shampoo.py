"""Shampoo's preconditioner (Gupta, Koren and Singer, 2018), for the matrices of hidden layers.

FOFE codes at different factors are strongly correlated, so a plain gradient step crawls along most
directions. Whitening the step on both sides mends that, as Muon does, at a third of Muon's cost.
"""

import torch
from torch import Tensor

_MOMENTUM = 0.9
_MEMORY = 0.9  # of the gradients' covariances
_DAMPING = 1e-2  # of the mean eigenvalue
_COUNT_EVERY, PERIOD = 4, 32  # steps between counts, and between inversions; fewer at first
_STEP_SIZE = 0.2  # root mean square of a step at rate 1, which is about AdamW's


def _inverse_root(covariance: Tensor) -> Tensor:
    # On the CPU, since not every device has eigh. A run that has diverged is stopped by its loss.
    size = covariance.trace() / len(covariance) + 1e-30
    values, vectors = torch.linalg.eigh((covariance / size).nan_to_num(0, 0, 0).cpu())
    return ((vectors * (values.clamp(min=0) + _DAMPING) ** -0.5) @ vectors.T).to(covariance.device)


def new_state(matrix: Tensor) -> dict[str, Tensor]:
    state = {"momentum": torch.zeros_like(matrix)}
    for side, size in zip(("left", "right"), matrix.shape, strict=True):
        state |= {side: matrix.new_zeros(size, size), f"{side}_root": matrix.new_zeros(size, size)}
    return state


def direction(gradient: Tensor, state: dict[str, Tensor], step: int) -> Tensor:
    """The step to take at rate 1. Updates `state`; `step` counts from 0."""
    early = step < PERIOD
    for side, rows in (("left", gradient), ("right", gradient.T)):
        if early or step % _COUNT_EVERY == 0:
            state[side].addmm_(rows, rows.T, beta=_MEMORY)
        if step % PERIOD == 0 or (early and step & (step - 1) == 0):
            state[f"{side}_root"].copy_(_inverse_root(state[side]))
    ahead = gradient.lerp(state["momentum"].lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
    whitened = state["left_root"] @ ahead @ state["right_root"]
    return whitened.mul_(_STEP_SIZE * whitened.numel() ** 0.5 / (whitened.norm() + 1e-30))
