"""A model that has seen its text many times is too sure of itself. One factor tempers it."""

import math
from collections.abc import Callable

import torch
from torch import nn

_STEP = 0.06
_LEAST, _MOST = 0.7, 1.0


@torch.no_grad()
def fit_temperature(projection: nn.Linear, perplexity: Callable[[], float], now: float) -> float:
    """Scale the output vector by the factor that lowers `perplexity` most, and return that figure.

    `now` is the perplexity as it stands. The loss is close to a parabola in the factor, so two
    trials place its lowest point, and a third checks it.
    """
    weights = {name: value.clone() for name, value in projection.state_dict().items()}

    def scale(factor: float) -> None:
        projection.load_state_dict({name: factor * value for name, value in weights.items()})

    def trial(factor: float) -> float:
        scale(factor)
        return perplexity()

    tried = {1.0: now} | {factor: trial(factor) for factor in (1 - _STEP, 1 - 2 * _STEP)}
    high, middle, low = map(math.log, tried.values())
    if (bend := high - 2 * middle + low) > 0:
        lowest = min(max(1 - _STEP + _STEP * (low - high) / (2 * bend), _LEAST), _MOST)
        if lowest not in tried:
            tried[lowest] = trial(lowest)
    best = min(tried, key=tried.__getitem__)
    scale(best)
    return tried[best]
