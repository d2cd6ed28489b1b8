"""Everything that decides what a run produces."""

from dataclasses import asdict, dataclass, field
from typing import Any

from fofe.errors import check, check_count
from fofe.modelfile.architecture import MAX_VOCABULARY, Architecture
from fofe.modelfile.stored import StoredModel
from fofe.text.reader import PLAIN, Reading
from fofe.text.tokenizer import Tokenizer
from fofe.training.presets import Recipe, overridden

DEFAULT_VOCABULARY = 100_000
DEFAULT_SUBWORDS = 8000
_MOST_EPOCHS_IN_TIME = 4  # times the default; a time budget would overfit a small text for ever


@dataclass(frozen=True)
class Plan:
    architecture: Architecture
    recipe: Recipe
    chosen: dict[str, Any] = field(
        default_factory=dict
    )  # recipe fields that the corpus may not change
    tokenizer: Tokenizer = field(default_factory=Tokenizer)
    reading: Reading = PLAIN
    vocab_size: int = DEFAULT_VOCABULARY
    minutes: float | None = None
    seed: int = 0
    init: StoredModel | None = None
    listed: tuple[str, ...] = ()  # the words of --vocab
    # For the paper's experiments alone; with either, a run makes no model file.
    cell: str | None = None  # "rnn" or "lstm"
    bottleneck: int = 0  # the width of a linear layer before the output

    def __post_init__(self) -> None:
        overridden(self.recipe, self.chosen)
        check_count("--vocab-size", self.vocab_size, 3, MAX_VOCABULARY)
        check_count("the number of words in --vocab", len(self.listed), 0, MAX_VOCABULARY - 2)
        check_count("--seed", self.seed, 0, 2**63 - 1)
        if self.minutes is not None:
            check(0 < self.minutes < 1e9, f"--minutes must be above 0; got {self.minutes}")
            check(self.chosen.get("epochs") is None, "give --epochs or --minutes, not both")

    @property
    def makes_model(self) -> bool:
        return not (self.cell or self.bottleneck)

    def recipe_for(self, tokens: int, words: int) -> Recipe:
        new_words = words - (self.init.layout.words if self.init else 0)
        recipe = overridden(self.recipe.suited_to(tokens, new_words), self.chosen)
        if self.minutes is None:
            return recipe
        return overridden(
            recipe, {"epochs": _MOST_EPOCHS_IN_TIME * max(recipe.epochs, self.recipe.epochs)}
        )

    def settings(self, recipe: Recipe) -> dict[str, Any]:
        """Flat, and as JSON gives it back."""
        named = (
            asdict(self.architecture)
            | asdict(recipe)
            | {
                "tokenizer": self.tokenizer.kind,
                "lowercase": self.tokenizer.lowercase,
                "drop_punctuation": self.tokenizer.drop_punctuation,
                "vocab_size": self.vocab_size,
                "minutes": self.minutes,
                "seed": self.seed,
                "cell": self.cell,
                "bottleneck": self.bottleneck,
                "initial model": self.init.checksum if self.init else None,
            }
        )
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in named.items()
        }
