"""What the user asks of a run, before its text has been read."""

from dataclasses import dataclass, field
from typing import Any

from fofe.errors import check, check_count
from fofe.modelfile.architecture import MAX_VOCABULARY
from fofe.modelfile.stored import StoredModel
from fofe.reading.reader import PLAIN, Reading
from fofe.text.tokenizer import Tokenizer
from fofe.training.config.presets import PRESETS, Preset
from fofe.training.config.recipe import overridden

DEFAULT_VOCABULARY = 100_000
DEFAULT_SUBWORDS = 8000


@dataclass(frozen=True)
class Options:
    # A name's settings follow the text's size. An experiment of the paper brings its own.
    preset: str | Preset = "small"
    # Fields of `Architecture` and `Recipe` that the text may not change; None is not a choice.
    chosen: dict[str, Any] = field(default_factory=dict)
    tokenizer: Tokenizer = field(default_factory=Tokenizer)
    reading: Reading = PLAIN
    vocab_size: int = DEFAULT_VOCABULARY
    minutes: float | None = None
    seed: int = 0
    init: StoredModel | None = None
    listed: tuple[str, ...] = ()  # the words of --vocab
    max_size: float | None = None  # of the model file, in MB
    budget_sets_vocab_size: bool = False
    # For the paper's experiments alone; with either, a run makes no model file.
    cell: str | None = None  # "rnn" or "lstm"
    bottleneck: int = 0  # the width of a linear layer before the output
    # "drop" or "keep" copied text; either keeps validation apart. None takes the texts as they are.
    repeats: str | None = None

    def __post_init__(self) -> None:
        overridden(self.init.architecture if self.init else self.basis.architecture, self.chosen)
        overridden(self.basis.recipe, self.chosen)
        if not self.leaves_open("epochs"):
            check_count("--epochs", self.chosen["epochs"], 1, 100_000)
        if self.max_size is not None:
            check(0 < self.max_size < 1e9, f"--max-size must be above 0; got {self.max_size}")
        check_count("--vocab-size", self.vocab_size, 3, MAX_VOCABULARY)
        check_count("the number of words in --vocab", len(self.listed), 0, MAX_VOCABULARY - 2)
        check_count("--seed", self.seed, 0, 2**63 - 1)
        if self.minutes is not None:
            check(0 < self.minutes < 1e9, f"--minutes must be above 0; got {self.minutes}")
            check(self.leaves_open("epochs"), "give --epochs or --minutes, not both")

    @property
    def basis(self) -> Preset:
        """The preset as it is for a million words."""
        return PRESETS[self.preset] if isinstance(self.preset, str) else self.preset

    @property
    def makes_model(self) -> bool:
        return not (self.cell or self.bottleneck)

    @property
    def length_is_chosen(self) -> bool:
        return not self.leaves_open("epochs")

    def leaves_open(self, name: str) -> bool:
        return self.chosen.get(name) is None
