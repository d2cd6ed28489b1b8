"""How a network is trained."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from fofe.corpus.batches import TOY_TOKENS
from fofe.errors import check, check_count
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.corrections import MAX_CORRECTION_ORDER

Settings = TypeVar("Settings", "Architecture", "Recipe")


@dataclass(frozen=True)
class Recipe:
    """Rates, sizes and epochs suit a million words; `suited_to` adapts them to a corpus."""

    learning_rate: float
    weight_decay: float
    batch_tokens: int
    epochs: float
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
    # Above 0, a step meets only its batch's classes of words, by Adagrad at this rate.
    word_rate: float = 0.0
    ngram_rate: float = 0.15  # Adagrad's, for the n-grams' rows
    ngram_damping: float = 1e-3  # a row that is met in many epochs is soon learned by heart
    correction_size: float = 0.0  # MB, at most; see finish/corrections
    correction_order: int = 5  # of their longest n-grams
    palettize: bool = False  # the words, in the finished file
    omitted_words: int = 0  # how many the file holds; see modelfile/omitted.py

    def __post_init__(self) -> None:
        check(0 < self.learning_rate < math.inf, "--learning-rate must be above 0")
        check(0 <= self.weight_decay < math.inf, "--weight-decay cannot be negative")
        check(0 <= self.dropout <= 0.9, "--dropout must be from 0 to 0.9")
        check_count("--batch-tokens", self.batch_tokens, 1, 1 << 20)
        check(1 <= self.epochs <= 100_000, f"--epochs must be from 1 to 100,000; got {self.epochs}")
        check(0 <= self.correction_size < 1e9, "--correction-size cannot be negative")
        check_count("--correction-order", self.correction_order, 2, MAX_CORRECTION_ORDER)

    def at_rate(self, rate: float) -> "Recipe":
        """With this learning rate, and Adagrad's rates in step with it."""
        share = rate / self.learning_rate
        rows = {name: share * getattr(self, name) for name in ("word_rate", "ngram_rate")}
        return overridden(self, rows | {"learning_rate": rate})

    def in_batches_of(self, tokens: int) -> "Recipe":
        """A batch's loss is a mean, so Adagrad's dampings must shrink as it grows."""
        names = ("word_damping", "bias_damping") * (self.word_rate > 0) + ("ngram_damping",)
        dampings = {name: getattr(self, name) * (self.batch_tokens / tokens) for name in names}
        return overridden(self, dampings | {"batch_tokens": tokens})

    def suited_to(self, tokens: int, words: int) -> "Recipe":
        """Adapt to a text of `tokens`, from which `words` vectors must be learned. Not for SGD.

        More text wants fewer epochs, larger batches and less decay. Few tokens for each word want
        fewer epochs too, and much more regularisation, unless the text is a mere toy.
        """
        if self.optimizer == "sgd":
            return self
        millions = 1 if 0.9e6 < tokens < 1.1e6 else tokens / 1e6
        scarcity = min(max(90 * words / tokens, 1), 30) if tokens >= TOY_TOKENS else 1
        batch = int(max(self.batch_tokens * 2 ** round(math.log2(millions) / 2), 64))
        epochs = self.epochs / max(1.0, millions) ** 0.6 / scarcity**0.2
        epochs = max(1, round(epochs, 1 if millions >= 1 else None))
        return replace(
            self,
            batch_tokens=batch,
            epochs=max(epochs, min(60, math.ceil(60 * batch / tokens))),  # 60 steps, at least
            weight_decay=self.weight_decay * scarcity**0.4 / min(max(millions, 0.25), 100) ** 0.6,
            dropout=min(self.dropout + 0.09 * math.log2(scarcity), 0.5),
        )


def overridden(settings: Settings, changes: dict[str, Any]) -> Settings:
    """`settings` with those of `changes` that are its own, and not None."""
    names = (field.name for field in fields(settings))
    return replace(settings, **{n: changes[n] for n in names if changes.get(n) is not None})
