"""A full softmax, trained on samples of its words (Bengio and Senécal, 2008).

A step weighs each target against a sample alone, with every word's odds divided by its chance of
being drawn, so that this loss aims at the same weights as the exact one. Validation, tests and
scores always use every word.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from fofe.device import upload

_POWER = 0.75  # of a word's frequency, to which its chance is proportional
_GROUP = 256  # tokens that share a sample; one for the whole batch learns far more slowly


class Samples(NamedTuple):
    ids: Tensor  # (groups, size), each row sorted
    log_chances: Tensor  # (groups, words)


class Sampler:
    def __init__(self, unigram: NDArray[np.float32], size: int) -> None:
        self._log_weights, self._size = _POWER * unigram, size
        self._rng = np.random.default_rng(0)

    def prepare(self, *seed: int) -> None:
        self._rng = np.random.default_rng([1, *seed])

    def draw(self, groups: int) -> Samples:
        """By priority sampling (Duffield, Lund and Thorup, 2007): a fixed size, and no repeats.

        Taking the batch's own targets would be cheaper, but would teach the model that a word is
        unlikely near itself.
        """
        luck = self._rng.standard_exponential((groups, len(self._log_weights)), np.float32)
        priorities = self._log_weights + luck
        ranked = np.argpartition(-priorities, self._size)
        bar = np.take_along_axis(priorities, ranked[:, self._size, None], 1)
        arrays = np.sort(ranked[:, : self._size]), np.minimum(self._log_weights - bar, 0)
        return Samples(*map(torch.from_numpy, arrays))

    def log_probs(self, hidden: Tensor, words: Tensor, bias: Tensor, targets: Tensor) -> Tensor:
        """Of each target, among itself and its group's sample."""
        tokens = len(targets)
        groups = -(-tokens // _GROUP)
        if spare := -tokens % groups:
            hidden, targets = F.pad(hidden, (0, 0, 0, spare)), F.pad(targets, (0, spare))
        ids, log_chances = (upload(part, hidden.device) for part in self.draw(groups))
        hidden, targets = hidden.unflatten(0, (groups, -1)), targets.view(groups, -1)
        with torch.autocast(hidden.device.type, enabled=False):
            log_odds = _LogOdds.apply(hidden, words, bias - log_chances, targets, ids)
        return F.logsigmoid(log_odds.flatten()[:tokens])


class _LogOdds(torch.autograd.Function):
    """Of each target against its rivals. All but `words` have the group as their first axis."""

    @staticmethod
    def forward(
        ctx: Any, hidden: Tensor, words: Tensor, bias: Tensor, targets: Tensor, ids: Tensor
    ) -> Tensor:
        drawn, own = (F.embedding(rows, words).to(hidden.dtype) for rows in (ids, targets))
        own_logits = torch.linalg.vecdot(hidden, own).float() + bias.gather(1, targets)
        logits = (hidden @ drawn.mT).float().add_(bias.gather(1, ids)[:, None])
        # A target that was drawn is not its own rival.
        column = torch.searchsorted(ids, targets).clamp_(max=ids.shape[1] - 1)
        logits.scatter_add_(
            2, column[..., None], -1e30 * (ids.gather(1, column) == targets)[..., None]
        )
        top = logits.amax(dim=2)
        shares = torch.softmax(logits, dim=2, out=logits)
        ctx.save_for_backward(hidden, words, drawn, own, shares.to(hidden.dtype), targets, ids)
        return own_logits - top + shares.amax(dim=2).log()

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        hidden, words, drawn, own, shares, targets, ids = ctx.saved_tensors
        pull = upstream[0].to(hidden.dtype)[..., None]
        d_hidden = torch.baddbmm(own, shares, drawn, alpha=-1).mul_(pull)
        pulled = hidden * pull
        d_words, d_bias = torch.zeros_like(words), words.new_zeros(len(ids), len(words))
        for rows, d_rows, d_entries, sign in (
            (targets, pulled, pull, 1),
            (ids, shares.mT @ pulled, pull.mT @ shares, -1),
        ):
            d_words.index_add_(0, rows.flatten(), d_rows.flatten(0, 1).to(words.dtype), alpha=sign)
            d_bias.scatter_add_(1, rows, sign * d_entries.flatten(1).to(words.dtype))
        return d_hidden, d_words, d_bias, None, None
