"""What a network is (`Architecture`), how it is trained (`Recipe`), and the presets of both."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from fofe.errors import check
from fofe.layout import PANEL

MAX_VOCABULARY = 2_000_000
MAX_WIDTH = 8192
MAX_LAYERS = MAX_FACTORS = MAX_ORDER = 16
MAX_FIRST_LAYER = 1 << 19  # order × factors × width
LEAST_CODE_SCALE = 0.1  # √(1 - α²) would silence a code at α = 1
TOY_TOKENS = 2000  # a shorter text has nothing to hold out, and can only be learned by heart

Settings = TypeVar("Settings", "Architecture", "Recipe")


def check_count(name: str, value: Any, low: int, high: int) -> None:
    check(
        isinstance(value, int) and low <= value <= high,
        f"{name} must be a whole number from {low} to {high:,}; got {value}",
    )


@dataclass(frozen=True)
class Architecture:
    """Embedding -> FOFE codes -> hidden layers -> two-level output."""

    embedding: int
    hidden: tuple[int, ...]
    forgetting_factors: tuple[float, ...]
    order: int = 1
    gated: bool = False  # a layer gives ReLU(a) × b in place of ReLU(a)
    hidden_codes: bool = False  # each layer after the first passes its output through FOFE too
    head_words: int = 0  # 0: all of them, which is the full softmax
    class_size: int = 0  # 0: suited to the vocabulary
    context: str = "sentence"
    # The paper's network has Glorot weights and its own output vectors. Ours ties those to the
    # embedding, scales the codes, normalises each hidden vector and adds residuals.
    as_in_paper: bool = False

    def __post_init__(self) -> None:
        check_count("--embedding", self.embedding, 1, MAX_WIDTH)
        check_count("the number of --hidden layers", len(self.hidden), 1, MAX_LAYERS)
        for width in self.hidden:
            check_count("--hidden", width, 1, MAX_WIDTH)
        check_count("the number of --factors", len(self.forgetting_factors), 1, MAX_FACTORS)
        for factor in self.forgetting_factors:
            check(0 <= factor <= 1, f"a forgetting factor must lie in [0, 1]; got {factor}")
        check_count("--order", self.order, 1, MAX_ORDER)
        check(
            self.order * len(self.forgetting_factors) * self.hidden[0] <= MAX_FIRST_LAYER,
            f"order × factors × first hidden width is over {MAX_FIRST_LAYER:,}; lower one of them",
        )
        check_count("--head-words", self.head_words, 0, MAX_VOCABULARY)
        check_count("--class-size", self.class_size, 0, MAX_WIDTH)
        check(self.class_size % PANEL == 0, f"--class-size must be a multiple of {PANEL}")
        check(self.context in ("sentence", "document"), "--context must be sentence or document")

    @property
    def document(self) -> bool:
        return self.context == "document"

    @property
    def residual(self) -> bool:
        return not self.as_in_paper and len(set(self.hidden)) == 1

    @property
    def output_width(self) -> int:
        return self.hidden[-1] if self.as_in_paper else self.embedding

    def layer_shapes(self) -> list[tuple[int, int]]:
        """(outputs, inputs) of each hidden layer; a gated one has its gates, then its values."""
        inputs = self.order * len(self.forgetting_factors) * self.embedding, *self.hidden
        return [((1 + self.gated) * width, inputs[i]) for i, width in enumerate(self.hidden)]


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

# Where a hidden layer's factors start; each takes an equal share of its channels, and is learned.
HIDDEN_FACTORS = 0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95

# What `--context document` adds: a slow code over embeddings, and a slower one over words.
DOCUMENT_FACTOR = 0.985
CACHE_FACTOR = 0.995
CACHE_WORDS = 512
