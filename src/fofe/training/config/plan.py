"""All that decides what a run produces: the user's options, and what follows from the text."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, NamedTuple

from fofe.corpus.store import Store
from fofe.modelfile.architecture import MAX_NGRAM_ROWS, Architecture
from fofe.modelfile.layout import Layout
from fofe.modelfile.omitted import WORD_BYTES, OmittedWords
from fofe.training.config.budget import MB, Budget, layout_of, useful_correction_bytes
from fofe.training.config.options import Options
from fofe.training.config.presets import DOCUMENT_FACTOR, Preset, for_text
from fofe.training.config.recipe import Recipe, Settings, overridden

_MOST_EPOCHS_IN_TIME = 4  # times the default; a time budget would overfit a small text for ever
_ADAPTING_RATE = 0.25  # of the preset's, so that a model keeps what it knew
_ADAPTED_GROWTH = 1.5  # of inherited corrections, which are packed more loosely
# Files before version 3 do not name their preset. These widths of the embedding tell it.
_UNNAMED_PRESETS = {"tiny": 48, "small": 80, "base": 192, "paper": 200}


@dataclass(frozen=True, kw_only=True)
class Plan(Options):
    """Made by `plan_for` or `resumed_plan`."""

    architecture: Architecture
    recipe: Recipe

    def layout(self, words: int) -> Layout:
        return layout_of(self.architecture, words, self.init.layout if self.init else None)

    def omitted(self, store: Store) -> OmittedWords | None:
        """An adapted model keeps those of the model that it starts from."""
        count = self.recipe.omitted_words
        if count and self.init and (inherited := self.init.omitted):
            share = inherited.share * count / len(inherited.hashes)
            return OmittedWords(inherited.hashes[:count], share)
        hashes = store.omitted[:count]
        return OmittedWords.estimate(hashes, store.singletons) if len(hashes) else None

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
                "preset": self.preset if isinstance(self.preset, str) else None,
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


def _settled(options: Options, architecture: Architecture, recipe: Recipe) -> Plan:
    given = {field.name: getattr(options, field.name) for field in fields(Options)}
    return Plan(**given, architecture=architecture, recipe=recipe)


class _Sizes(NamedTuple):
    network: Architecture
    correction_bytes: int
    omitted_words: int
    palettize: bool


def _sizes(options: Options, start: Preset, store: Store) -> _Sizes:
    net, init, chosen = start.architecture, options.init, options.chosen
    if init:
        net = replace(init.architecture, ngram_rows=init.ngram_rows)
    elif chosen.get("context") == "document":
        net = replace(net, forgetting_factors=(*net.forgetting_factors, DOCUMENT_FACTOR))
    net = overridden(net, chosen)
    fixed = None if options.leaves_open("correction_size") else int(chosen["correction_size"] * MB)
    inherited = int(_ADAPTED_GROWTH * init.correction_bytes) if init else 0
    useful = inherited + (0 if net.as_in_paper else useful_correction_bytes(len(store)))
    omitted = len(store.omitted)
    if init:
        omitted = len(init.omitted.hashes) if init.omitted else 0
    if init and options.max_size is None:
        return _Sizes(net, 2 * useful if fixed is None else fixed, omitted, False)

    budget = Budget(options.max_size or start.megabytes, store, init.layout if init else None)
    if options.max_size:
        budget = budget.suited_to(net)
    if budget.palettize and start.recipe.word_rate and not init and options.leaves_open("hidden"):
        net = budget.widened(net)
    omitted = budget.omitted_words(omitted)
    if options.leaves_open("ngram_rows"):
        # Without corrections, a large text can use any number, until its n-grams run out.
        wanted = MAX_NGRAM_ROWS if fixed == 0 and start.recipe.word_rate else net.ngram_rows
        reserved = None if fixed is None else fixed + omitted * WORD_BYTES
        net = replace(net, ngram_rows=min(wanted, budget.ngram_rows(net, useful, reserved)))
    if options.max_size:
        net = budget.fitted(net, fixed or 0, not init and options.leaves_open("embedding"))
        omitted = min(omitted, (budget.left_by(net) - (fixed or 0)) // WORD_BYTES)
    if fixed is not None:
        return _Sizes(net, fixed, omitted, budget.palettize)
    # Sizes that the user has chosen may use up a preset's budget, but not the corrections' part.
    least = 0 if options.max_size else min(useful, int(start.megabytes * MB) // 3)
    left = max(budget.left_by(net), least) - omitted * WORD_BYTES
    return _Sizes(net, min(max(left, 0), 2 * useful), omitted, budget.palettize)


def _recipe(options: Options, start: Recipe) -> Recipe:
    wanted = overridden(start, options.chosen)
    slowed = options.init and options.leaves_open("learning_rate")
    start = start.at_rate(wanted.learning_rate * (_ADAPTING_RATE if slowed else 1))
    recipe = overridden(start.in_batches_of(wanted.batch_tokens), options.chosen)
    if options.minutes is None:
        return recipe
    if recipe.word_rate:  # nothing keeps its n-gram embeddings from overfitting
        return replace(recipe, epochs=recipe.epochs + 1)
    usual = max(recipe.epochs, options.basis.recipe.epochs)
    return replace(recipe, epochs=_MOST_EPOCHS_IN_TIME * usual)


def plan_for(options: Options, store: Store) -> Plan:
    new_words = len(store.vocabulary) - (options.init.layout.words if options.init else 0)
    if isinstance(options.preset, str):
        start = for_text(options.preset, len(store), new_words)
    else:
        start = options.preset._replace(
            recipe=options.preset.recipe.suited_to(len(store), new_words)
        )
    sizes = _sizes(options, start, store)
    recipe = replace(
        start.recipe,
        correction_size=sizes.correction_bytes / MB,
        omitted_words=sizes.omitted_words,
        palettize=sizes.palettize,
    )
    return _settled(options, sizes.network, _recipe(options, recipe))


def resumed_plan(options: Options, settings: dict[str, Any]) -> Plan:
    """With an earlier run's `settings`, whatever its preset has since become.

    What the user has chosen still counts, so that a change shows. A setting that the earlier
    release did not have takes its default, which is what that release did.
    """
    chosen, name = options.chosen, options.preset if isinstance(options.preset, str) else ""
    if "preset" not in settings and options.leaves_open("embedding") and not options.init:
        chosen = chosen | {"embedding": _UNNAMED_PRESETS.get(name)}

    def stored(kind: type[Settings]) -> Settings:
        values = {f.name: settings[f.name] for f in fields(kind) if f.name in settings}
        values = {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
        return overridden(kind(**values), chosen)

    return _settled(options, stored(Architecture), stored(Recipe))
