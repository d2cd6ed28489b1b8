"""The update rule of each parameter.

These are PyTorch's functional optimisers: its classes import the compiler, which takes seconds.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor
from torch.optim.adamw import adamw
from torch.optim.sgd import sgd

from fofe.network.feedforward import LanguageNetwork
from fofe.network.gathered import NgramGradient, Rows
from fofe.training.config.recipe import Recipe
from fofe.training.optimizers import shampoo
from fofe.training.optimizers.adagrad import update_rows
from fofe.training.optimizers.families import Families

_BETAS = 0.7, 0.99  # a rare word's gradient is a lone spike, which long momentum only delays
_BIAS_RATE = 0.4  # of the words' biases under Adagrad, as a share of their vectors'
_WORD_VECTORS = "output.words", "embedding.weight"
_TABLES = *_WORD_VECTORS, "output.classes", "output.groups", "ngrams"
_WIDEST_SHAMPOO = 2048  # beyond it, inverting costs more than it gains


class _RowRule(NamedTuple):
    rate: float
    damping: float


def _moments(parameter: Tensor) -> dict[str, Tensor]:
    return {"mean": torch.zeros_like(parameter), "square": torch.zeros_like(parameter)}


class Optimizers:
    """Adagrad for embedding tables of which a batch uses only some rows.

    For the rest, SGD, or else Shampoo for hidden matrices and AdamW for vectors and biases.
    """

    def __init__(self, network: LanguageNetwork, recipe: Recipe, families: Families | None) -> None:
        self._network, self._recipe = network, recipe
        self.sparse_words = recipe.word_rate > 0
        self._row_rules = {"ngrams": _RowRule(recipe.ngram_rate, recipe.ngram_damping)}
        if self.sparse_words:
            bias_rate = _BIAS_RATE * recipe.word_rate
            self._row_rules["output.words"] = _RowRule(recipe.word_rate, recipe.word_damping)
            self._row_rules["output.word_bias"] = _RowRule(bias_rate, recipe.bias_damping)
        self._families = families if families and families.size else None
        self._named = {name: p for name, p in network.named_parameters() if p.numel()}
        self._fused = network.output.words.device.type in ("cpu", "cuda")
        self._states = {name: self._new_state(name, p.detach()) for name, p in self._named.items()}
        self._damping = dict.fromkeys((*_WORD_VECTORS, "families"), recipe.word_damping)
        self._damping["output.word_bias"] = recipe.bias_damping
        if self._families:
            words = network.output.words
            self._family_steps = words.new_zeros(self._families.size, words.shape[1])
            self._states["families"] = _moments(self._family_steps)

    def _is_hidden_matrix(self, name: str) -> bool:
        shape = self._named[name].shape
        return len(shape) == 2 and min(shape) > 1 and name not in _TABLES

    def _new_state(self, name: str, parameter: Tensor) -> dict[str, Tensor]:
        recipe = self._recipe
        if name in self._row_rules:
            return {"squares": parameter.new_zeros(len(parameter))}
        if recipe.optimizer == "sgd":
            return {"momentum": torch.zeros_like(parameter)} if recipe.momentum else {}
        if (
            recipe.optimizer == "shampoo"
            and self._is_hidden_matrix(name)
            and max(parameter.shape) <= _WIDEST_SHAMPOO
        ):
            return shampoo.new_state(parameter)
        return _moments(parameter)

    def _adamw(
        self, name: str, parameter: Tensor, gradient: Tensor, step: int, rate: float, decay: float
    ) -> None:
        state = self._states[name]
        count = torch.full((), float(step), device=parameter.device if self._fused else "cpu")
        adamw(
            [parameter], [gradient], [state["mean"]], [state["square"]], [], [count],
            fused=self._fused, lr=rate, weight_decay=decay, beta1=_BETAS[0], beta2=_BETAS[1],
            eps=self._damping.get(name, 1e-8), amsgrad=False, maximize=False,
        )  # fmt: skip

    def _move_families(self, families: Families, step: int, rate: float) -> None:
        words, steps = self._network.output.words, self._family_steps.zero_()
        assert words.grad is not None
        self._adamw("families", steps, families.by_family.times(words.grad), step, rate, 0)
        words.add_(families.by_word.times(steps))

    @torch.no_grad()
    def step(
        self,
        step: int,
        share_of_rate: float,
        share_of_decay: float,
        rows: Mapping[str, Rows | NgramGradient] = {},
    ) -> None:
        """Apply the gradients and clear them; `step` counts from 0. See `Gradients` for `rows`."""
        recipe = self._recipe
        if recipe.clip_norm:
            torch.nn.utils.clip_grad_norm_(self._named.values(), recipe.clip_norm)
        if self._families:
            rate = recipe.learning_rate * share_of_rate * recipe.family_rate
            self._move_families(self._families, step, rate)
        for name, parameter in self._named.items():
            state, gradient = self._states[name], parameter.grad
            if rule := self._row_rules.get(name):
                rate = rule.rate * share_of_rate
                update_rows(parameter, state["squares"], rows[name], rate, rule.damping)
                continue
            assert gradient is not None
            rate = recipe.learning_rate * share_of_rate
            if recipe.optimizer == "sgd":
                sgd(
                    [parameter], [gradient], [state.get("momentum")], fused=self._fused, lr=rate,
                    weight_decay=recipe.weight_decay, momentum=recipe.momentum,
                    dampening=0, nesterov=False, maximize=False,
                )  # fmt: skip
                continue
            rate *= recipe.matrix_rate if self._is_hidden_matrix(name) else 1
            decay = recipe.weight_decay * share_of_decay * (parameter.dim() == 2)
            if "left" in state:
                parameter.mul_(1 - rate * decay).sub_(
                    shampoo.direction(gradient, state, step), alpha=rate
                )
            else:
                self._adamw(name, parameter, gradient, step, rate, decay)
        self._network.zero_grad()

    def state(self) -> dict[str, Tensor]:
        """The tensors themselves, keyed "PARAMETER/SLOT"."""
        return {
            f"{name}/{slot}": state[slot] for name, state in self._states.items() for slot in state
        }
