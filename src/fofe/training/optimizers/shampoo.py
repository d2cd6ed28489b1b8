"""Shampoo's preconditioner (Gupta, Koren and Singer, 2018), for the matrices of hidden layers.

FOFE codes at different factors are strongly correlated, so a plain gradient step crawls along most
directions. Whitening the step on both sides mends that, as Muon does, at a third of Muon's cost.
"""

import math

import torch
from torch import Tensor

_MOMENTUM = 0.9
_MEMORY = 0.9  # of the gradients' covariances
_DAMPING = 1e-2  # of the mean eigenvalue
_COUNT_EVERY, PERIOD = 4, 32  # steps between counts, and between inversions; fewer at first
_STEP_SIZE = 0.2  # root mean square of a step at rate 1, which is about AdamW's


def _by_eigenvalues(covariance: Tensor) -> Tensor:
    values, vectors = torch.linalg.eigh(covariance)
    return (vectors * (values.clamp(min=0) + _DAMPING) ** -0.5) @ vectors.T


def _by_products(covariance: Tensor) -> Tensor:
    """The coupled Newton-Schulz iteration. On a GPU, `eigh` is missing or waits for its result."""
    one = torch.eye(len(covariance), device=covariance.device)
    bound = len(covariance) * (1 + _DAMPING)  # of every eigenvalue, since their mean is 1
    root, inverse = (covariance + _DAMPING * one) / bound, one
    for _ in range(math.ceil(math.log(bound / _DAMPING, 2.25)) + 4):  # the least grows 2.25 times
        change = torch.addmm(one, inverse, root, beta=1.5, alpha=-0.5)
        root, inverse = root @ change, change @ inverse
    return inverse / math.sqrt(bound)


def _inverse_root(covariance: Tensor) -> Tensor:
    # A run that has diverged is stopped by its loss.
    scaled = (covariance / (covariance.diagonal().mean() + 1e-30)).nan_to_num(0, 0, 0)
    return _by_eigenvalues(scaled) if scaled.is_cpu else _by_products(scaled)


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
