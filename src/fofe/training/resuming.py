"""What an earlier run left at a model's path, which decides how `--resume` goes on."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import FileError
from fofe.modelfile.stored import StoredModel
from fofe.training.checkpoint import checkpoint_path
from fofe.training.config.plan import Plan


class EarlierRun(NamedTuple):
    settings: dict[str, Any]
    rules: int  # of its tokeniser
    finished: bool
    has_checkpoint: bool

    def as_begun(self, plan: Plan) -> Plan:
        """A resumed run splits its text as it did, and takes it whole if its release did so."""
        if plan.init is None and plan.tokenizer.rules != self.rules:
            plan = replace(plan, tokenizer=replace(plan.tokenizer, rules=self.rules))
        return plan if self.settings.get("repeats") else replace(plan, repeats=None)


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
