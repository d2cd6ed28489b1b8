"""What an earlier run left at a model's path, which decides how `--resume` goes on."""

from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import FileError
from fofe.modelfile.stored import StoredModel
from fofe.training.checkpoint import checkpoint_path


class EarlierRun(NamedTuple):
    settings: dict[str, Any]
    rules: int  # of its tokeniser
    finished: bool
    has_checkpoint: bool


def earlier_run(output: Path) -> EarlierRun | None:
    """From its checkpoint, or else from its model."""
    checkpoint = checkpoint_path(output)
    try:
        model = StoredModel.load(checkpoint if (stopped := checkpoint.exists()) else output)
    except FileError:
        return None
    settings, finished = model.training.get("settings"), model.training.get("finished")
    return (
        EarlierRun(settings, model.tokenizer.rules, bool(finished), stopped) if settings else None
    )
