"""Everything that decides what a run produces."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from fofe.corpus.store import Store
from fofe.errors import check, check_count
from fofe.modelfile.architecture import MAX_NGRAM_ROWS, MAX_VOCABULARY, Architecture
from fofe.modelfile.layout import Layout
from fofe.modelfile.stored import StoredModel
from fofe.reading.reader import PLAIN, Reading
from fofe.text.tokenizer import Tokenizer
from fofe.training.config.budget import fitted, layout_of, rows_within
from fofe.training.config.presets import DOCUMENT_FACTOR, Preset, for_text
from fofe.training.config.recipe import Recipe, Settings, overridden

DEFAULT_VOCABULARY = 100_000
DEFAULT_SUBWORDS = 8000
_MOST_EPOCHS_IN_TIME = 4  # times the default; a time budget would overfit a small text for ever
_ADAPTING_RATE = 0.25  # of the preset's, so that a model keeps what it knew
# Files before version 3 do not name their preset. These widths of the embedding tell it.
_UNNAMED_PRESETS = {"tiny": 48, "small": 80, "base": 192, "paper": 200}


@dataclass(frozen=True)
class Plan:
    """Its architecture and recipe are a start, until `suited_to` or `resumed` settles them."""

    architecture: Architecture
    recipe: Recipe
    # The fields of those two that the text may not change.
    chosen: dict[str, Any] = field(default_factory=dict)
    tokenizer: Tokenizer = field(default_factory=Tokenizer)
    reading: Reading = PLAIN
    vocab_size: int = DEFAULT_VOCABULARY
    minutes: float | None = None
    seed: int = 0
    init: StoredModel | None = None
    listed: tuple[str, ...] = ()  # the words of --vocab
    preset: str | None = None  # which then gives the start, by the text's size
    max_size: float | None = None  # of the compact file, in MB
    # For the paper's experiments alone; with either, a run makes no model file.
    cell: str | None = None  # "rnn" or "lstm"
    bottleneck: int = 0  # the width of a linear layer before the output
    # "drop" or "keep" copied text; either keeps validation apart. None takes the texts as they are.
    repeats: str | None = None

    def __post_init__(self) -> None:
        overridden(self.architecture, self.chosen)
        overridden(self.recipe, self.chosen)
        if self.max_size is not None:
            check(0 < self.max_size < 1e9, f"--max-size must be above 0; got {self.max_size}")
        check_count("--vocab-size", self.vocab_size, 3, MAX_VOCABULARY)
        check_count("the number of words in --vocab", len(self.listed), 0, MAX_VOCABULARY - 2)
        check_count("--seed", self.seed, 0, 2**63 - 1)
        if self.minutes is not None:
            check(0 < self.minutes < 1e9, f"--minutes must be above 0; got {self.minutes}")
            check(self.chosen.get("epochs") is None, "give --epochs or --minutes, not both")

    @property
    def makes_model(self) -> bool:
        return not (self.cell or self.bottleneck)

    @property
    def length_is_chosen(self) -> bool:
        return not self._left_open("epochs")

    @property
    def _old_layout(self) -> Layout | None:
        return self.init.layout if self.init else None

    def layout(self, words: int) -> Layout:
        return layout_of(self.architecture, words, self._old_layout)

    def _left_open(self, name: str) -> bool:
        return self.chosen.get(name) is None

    def _architecture_for(self, start: Preset, store: Store) -> Architecture:
        net, old = start.architecture, self._old_layout
        if self.init:
            net = replace(self.init.architecture, ngram_rows=self.init.ngram_rows)
        elif self.chosen.get("context") == "document":
            net = replace(net, forgetting_factors=(*net.forgetting_factors, DOCUMENT_FACTOR))
        net = overridden(net, self.chosen)
        if self._left_open("ngram_rows") and self.max_size:
            # A large text can use any number, until its n-grams run out. A small one would overfit.
            wanted = MAX_NGRAM_ROWS if start.recipe.word_rate else net.ngram_rows
            net = replace(net, ngram_rows=min(wanted, rows_within(self.max_size, net, store, old)))
        elif self._left_open("ngram_rows") and not self.init:
            room = rows_within(start.megabytes, net, store, old)
            net = replace(net, ngram_rows=min(net.ngram_rows, room))
        if self.max_size is None:
            return net
        may_narrow = not self.init and self._left_open("embedding")
        return fitted(self.max_size, net, store, old, may_narrow)

    def _recipe_for(self, start: Recipe) -> Recipe:
        wanted = overridden(start, self.chosen)
        slowed = self.init and self._left_open("learning_rate")
        start = start.at_rate(wanted.learning_rate * (_ADAPTING_RATE if slowed else 1))
        recipe = overridden(start.in_batches_of(wanted.batch_tokens), self.chosen)
        if self.minutes is None:
            return recipe
        if recipe.word_rate:  # nothing keeps its rows from overfitting
            return replace(recipe, epochs=recipe.epochs + 1)
        return replace(recipe, epochs=_MOST_EPOCHS_IN_TIME * max(recipe.epochs, self.recipe.epochs))

    def suited_to(self, store: Store) -> "Plan":
        new_words = len(store.vocabulary) - (self.init.layout.words if self.init else 0)
        if self.preset:
            start = for_text(self.preset, len(store), new_words)
        else:
            start = Preset(self.architecture, self.recipe.suited_to(len(store), new_words))
        return replace(
            self,
            architecture=self._architecture_for(start, store),
            recipe=self._recipe_for(start.recipe),
        )

    def resumed(self, settings: dict[str, Any]) -> "Plan":
        """With an earlier run's `settings`, whatever its preset has since become.

        What the user has chosen still counts, so that a change shows. A setting that the earlier
        release did not have takes its default, which is what that release did.
        """

        chosen = self.chosen
        if "preset" not in settings and self._left_open("embedding") and not self.init:
            chosen = chosen | {"embedding": _UNNAMED_PRESETS.get(self.preset or "")}

        def stored(kind: type[Settings]) -> Settings:
            values = {f.name: settings[f.name] for f in fields(kind) if f.name in settings}
            values = {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
            return overridden(kind(**values), chosen)

        return replace(self, architecture=stored(Architecture), recipe=stored(Recipe))

    def settings(self) -> dict[str, Any]:
        """Flat, and as JSON gives it back."""
        named = (
            asdict(self.architecture)
            | asdict(self.recipe)
            | {
                "tokenizer": self.tokenizer.kind,
                "lowercase": self.tokenizer.lowercase,
                "drop_punctuation": self.tokenizer.drop_punctuation,
                "vocab_size": self.vocab_size,
                "preset": self.preset,
                "max_size": self.max_size,
                "minutes": self.minutes,
                "seed": self.seed,
                "cell": self.cell,
                "bottleneck": self.bottleneck,
                "repeats": self.repeats,
                "initial model": self.init.checksum if self.init else None,
            }
        )
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in named.items()
        }
