"""What an earlier run left at a model's path, which decides how `--resume` goes on."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fofe.corpus.store import Store
from fofe.errors import FileError
from fofe.modelfile.stored import StoredModel
from fofe.training.checkpoint import changed_settings, checkpoint_path
from fofe.training.config.options import Options
from fofe.training.config.plan import Plan, plan_for, resumed_plan


class EarlierRun(NamedTuple):
    settings: dict[str, Any]
    rules: int  # of its tokeniser
    finished: bool
    has_checkpoint: bool

    def as_begun(self, options: Options) -> Options:
        """A resumed run splits its text and keeps its words as it did.

        It also takes the text whole, if its release did so.
        """
        words = self.settings.get("vocab_size", options.vocab_size)
        if options.budget_sets_vocab_size and words != options.vocab_size:
            options = replace(options, vocab_size=words)
        if options.init is None and options.tokenizer.rules != self.rules:
            options = replace(options, tokenizer=replace(options.tokenizer, rules=self.rules))
        return options if self.settings.get("repeats") else replace(options, repeats=None)


def earlier_run(output: Path) -> EarlierRun | None:
    """From its checkpoint, or else from its model."""
    checkpoint = checkpoint_path(output)
    try:
        model = StoredModel.load(checkpoint if (stopped := checkpoint.exists()) else output)
    except FileError:
        return None
    settings, finished = model.training.get("settings"), model.training.get("finished")
    if not settings or not (finished or stopped):
        return None
    return EarlierRun(settings, model.tokenizer.rules, bool(finished), stopped)


def identity_of(plan: Plan, store: Store, valid_store: Store | None) -> dict[str, Any]:
    """All that must be the same for one run to go on from another."""

    def fingerprint(text: Store) -> str:
        return text.fingerprint + (text.documents_fingerprint if plan.architecture.document else "")

    return plan.settings() | {
        "training text": fingerprint(store),
        "validation text": valid_store and fingerprint(valid_store),
    }


def choose_plan(
    options: Options, store: Store, valid_store: Store | None, earlier: EarlierRun | None
) -> tuple[Plan, bool]:
    """The earlier run's if that can go on, or else a new one; and whether it is finished."""
    if earlier:
        plan = resumed_plan(options, earlier.settings)
        same = not changed_settings(earlier.settings, identity_of(plan, store, valid_store))
        if (finished := earlier.finished and same) or earlier.has_checkpoint:
            return plan, finished
    return plan_for(options, store), False
