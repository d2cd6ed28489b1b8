"""Dropout that slices its masks from one drawn earlier: drawing is slow on a CPU."""

import numpy as np
import torch
from torch import Tensor

from fofe.device import upload

_OFFSETS = 1 << 18


class Dropout(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self._rate = 0.0
        self._masks: dict[tuple[torch.dtype, float], Tensor] = {}
        self._offsets = np.random.default_rng(0)

    def prepare(self, rate: float, *seed: int) -> None:
        """Call before each step. Its masks depend on the arguments alone."""
        if rate != self._rate:
            self._rate, self._masks = rate, {}
        if rate:
            self._offsets = np.random.default_rng(seed)

    @property
    def active(self) -> bool:
        return self.training and self._rate > 0

    def mask(self, size: int, like: Tensor, share_of_rate: float = 1) -> Tensor:
        """The next `size` factors, of the type and on the device of `like`."""
        rate, needed = self._rate * share_of_rate, size + _OFFSETS
        if len(self._masks.get((like.dtype, rate), ())) < needed:
            # A longer draw starts with the same values, so growing changes no mask.
            kept = np.random.default_rng(0).random(needed * 5 // 4, np.float32) >= rate
            self._masks[like.dtype, rate] = upload(kept, like.device).to(like.dtype) / (1 - rate)
        start = int(self._offsets.integers(_OFFSETS))
        return self._masks[like.dtype, rate][start : start + size]

    def forward(self, x: Tensor, share_of_rate: float = 1) -> Tensor:
        return x * self.mask(x.numel(), x, share_of_rate).view(x.shape) if self.active else x
