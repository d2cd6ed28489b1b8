"""How a network is trained (`Recipe`), and the presets."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from fofe.corpus.batches import TOY_TOKENS
from fofe.errors import check, check_count
from fofe.modelfile.architecture import Architecture

Settings = TypeVar("Settings", "Architecture", "Recipe")


@dataclass(frozen=True)
class Recipe:
    """Rates, sizes and epochs suit a million words; `suited_to` adapts them to a corpus."""

    learning_rate: float
    weight_decay: float
    batch_tokens: int
    epochs: int
    dropout: float = 0.0  # of the embeddings
    hidden_dropout: float = 1.0  # as a share of that
    optimizer: str = "shampoo"  # for hidden matrices, with AdamW for the rest; "adamw"; "sgd"
    momentum: float = 0.9  # of SGD
    matrix_rate: float = 0.4  # of hidden matrices, as a share of the learning rate; not for SGD
    # AdamW's ε for word vectors. Near the size of a rare word's gradient, it keeps that word from
    # moving as far as a frequent one on far less evidence.
    word_damping: float = 1e-8
    bias_damping: float = 1e-8  # the same, for the words' biases
    family_rate: float = 0.0  # of the steps that related words share, as a share of the rate
    schedule: str = "linear"  # or the paper's "halving", for which `epochs` is only a bound
    clip_norm: float = 0.0
    sampled_words: int = 0  # how many words of a full softmax a target is weighed against; 0: all
    count_start: bool = True  # start word vectors from counts of neighbours, not from noise

    def __post_init__(self) -> None:
        check(0 < self.learning_rate < math.inf, "--learning-rate must be above 0")
        check(0 <= self.weight_decay < math.inf, "--weight-decay cannot be negative")
        check(0 <= self.dropout <= 0.9, "--dropout must be from 0 to 0.9")
        check_count("--batch-tokens", self.batch_tokens, 1, 1 << 20)
        check_count("--epochs", self.epochs, 1, 100_000)

    def suited_to(self, tokens: int, words: int) -> "Recipe":
        """Adapt to a text of `tokens`, from which `words` vectors must be learned. Not for SGD.

        More text wants fewer epochs, larger batches and less decay. Few tokens for each word want
        fewer epochs too, and much more regularisation, unless the text is a mere toy.
        """
        if self.optimizer == "sgd":
            return self
        millions = 1 if 0.9e6 < tokens < 1.1e6 else tokens / 1e6
        scarcity = min(max(90 * words / tokens, 1), 30) if tokens >= TOY_TOKENS else 1
        batch = self.batch_tokens * 2 ** round(math.log2(millions) / 2)
        batch = int(min(max(batch, 64), 2 * self.batch_tokens))
        epochs = max(1, round(self.epochs / max(1.0, millions) ** 0.6 / scarcity**0.2))
        return replace(
            self,
            batch_tokens=batch,
            epochs=max(epochs, min(60, math.ceil(60 * batch / tokens))),  # 60 steps, at least
            weight_decay=self.weight_decay * scarcity**0.4 / min(max(millions, 0.25), 100) ** 0.6,
            dropout=min(self.dropout + 0.09 * math.log2(scarcity), 0.5),
        )


def overridden(settings: Settings, changes: dict[str, Any]) -> Settings:
    """`settings` with those of `changes` that are not None."""
    return replace(
        settings, **{name: value for name, value in changes.items() if value is not None}
    )


class Preset(NamedTuple):
    architecture: Architecture
    recipe: Recipe


_recipe = partial(Recipe, batch_tokens=2048, word_damping=3e-5, bias_damping=3e-5, family_rate=0.3)

PRESETS = {
    "tiny": Preset(
        Architecture(48, (96,), (0.0, 0.5, 0.9), gated=True, head_words=80),
        _recipe(learning_rate=0.03, weight_decay=0.12, epochs=7),
    ),
    "small": Preset(
        Architecture(80, (128,), (0.0, 0.5, 0.9), gated=True, head_words=128),
        _recipe(learning_rate=0.03, weight_decay=0.15, epochs=7, dropout=0.05),
    ),
    "base": Preset(
        Architecture(
            192, (320, 320), (0.0, 0.5, 0.9), gated=True, hidden_codes=True, head_words=2048
        ),
        _recipe(learning_rate=0.02, weight_decay=0.2, epochs=13, dropout=0.35, hidden_dropout=0.47),
    ),
    "paper": Preset(
        Architecture(200, (400, 400), (0.7,), order=2, as_in_paper=True),
        Recipe(
            0.018,
            0.15,
            2048,
            epochs=4,
            dropout=0.08,
            matrix_rate=0.25,
            word_damping=6e-5,
            sampled_words=512,
        ),
    ),
}

DOCUMENT_FACTOR = 0.985  # the slow code that `--context document` adds
