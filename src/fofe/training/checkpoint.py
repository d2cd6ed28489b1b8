"""A run's whole state in one file. It holds the model too, so any command can open it.

The n-gram embeddings are most of it. The model has no copy of its own: `StoredModel` makes one from
the checkpoint's weights on opening.
"""

import logging
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.errors import InputError
from fofe.files import cannot_write
from fofe.modelfile import container
from fofe.modelfile.container import Arrays
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import NO_KEYS
from fofe.modelfile.stored import StoredModel
from fofe.training.init.start import Start
from fofe.training.loop import DivergedError, Training
from fofe.training.schedule import Progress

log = logging.getLogger("fofe")

_LARGEST_WEIGHT = 2e4  # the sum of three still fits float16


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def changed_settings(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """A setting that an earlier release did not have is no change, unless the user gave it."""
    later = "max_size", "group_size", "ngram_rows", "correction_size"
    return [name for name in then if then[name] != now.get(name)] + [
        name for name in later if name not in then and now[name]
    ]


def _as_it_was(name: str, value: Any) -> str:
    if name == "repeats":
        return f"--keep-repeats (was {'given' if value == 'keep' else 'not given'})"
    return f"the {name}" if "text" in name or "model" in name else f"{name} (was {value})"


def aside_path(checkpoint: Path) -> Path:
    return checkpoint.with_name(checkpoint.name + ".old")


def set_aside(path: Path) -> None:
    """A forgotten --resume should not cost the hours in an old checkpoint."""
    aside = aside_path(path)
    try:
        os.replace(path, aside)
    except OSError as error:
        raise cannot_write(aside, error) from None
    log.warning("starting afresh, since --resume was not given; the checkpoint is now %s", aside)


def save_checkpoint(
    path: Path,
    training: Training,
    run: dict[str, Any],
    order: NDArray[np.int64],
    model: StoredModel | None,
) -> None:
    weights: dict[str, Tensor] = dict(training.network.named_parameters())
    groups = {"weights": weights, "optimizer": training.optimizers.state(), "best": training.best}
    header, arrays = model.contents() if model else ({}, {})
    for group, tensors in groups.items():
        for name, tensor in tensors.items():
            arrays[f"checkpoint.{group}.{name}"] = tensor.detach().cpu().numpy()
    saved = (arrays[f"checkpoint.weights.{name}"] for name in weights)
    finite = all(max(-each.min(initial=0), each.max(initial=0)) < _LARGEST_WEIGHT for each in saved)
    if not finite or (model and not model.is_finite()):
        raise DivergedError(f"the weights are not finite at step {training.progress.step}")
    header["checkpoint"] = {
        "run": run,
        "progress": asdict(training.progress),
        "layout": asdict(training.network.output.layout),
    }
    container.write(path, header, arrays | {"checkpoint.order": order})


class Checkpoint(NamedTuple):
    path: Path
    about: dict[str, Any]
    arrays: Arrays

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        header, arrays = container.read(path)
        if "checkpoint" not in header or "checkpoint.order" not in arrays:
            raise container.unreadable(path, "it is not a checkpoint. Train without --resume.")
        return cls(path, header["checkpoint"], arrays)

    @property
    def layout(self) -> Layout:
        return Layout(**self.about["layout"])

    @property
    def start(self) -> Start:
        return Start(self.arrays["checkpoint.order"], self.arrays.get("ngrams.keys", NO_KEYS))

    def check_same(self, run: dict[str, Any]) -> None:
        then = self.about["run"]
        changed = changed_settings(then, run)
        if changed:
            details = [_as_it_was(name, then.get(name)) for name in changed]
            raise InputError(
                f"cannot resume from {self.path}: changed since then: {', '.join(details)}. "
                "Use the same text and settings, or train without --resume."
            )

    def _group(self, group: str) -> dict[str, Tensor]:
        prefix = f"checkpoint.{group}."
        return {
            name.removeprefix(prefix): torch.from_numpy(np.array(array))
            for name, array in self.arrays.items()
            if name.startswith(prefix)
        }

    def restore(self, training: Training) -> None:
        training.network.load_state_dict(self._group("weights"))
        saved = self._group("optimizer")
        for name, tensor in training.optimizers.state().items():
            tensor.copy_(saved[name])
        training.best = self._group("best")
        training.progress = Progress(**self.about["progress"])
