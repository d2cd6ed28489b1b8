"""How far a run has come, and what that means for the learning rate and dropout."""

import math
from dataclasses import dataclass, field

from fofe.training.config.recipe import Recipe

_WARM_UP = 0.02  # of the run
_HALVINGS = 6
_LEAST_GAIN = 1.0  # of validation perplexity, to keep the rate
_REGULARISING_EPOCHS = 2  # after the first, until dropout and weight decay are at full strength


@dataclass
class Progress:
    """All that a checkpoint needs beside weights and optimiser state."""

    step: int = 0
    tokens: int = 0
    seconds: float = 0.0  # since the command started, over all resumes
    setup_seconds: float = 0.0  # of those, before the first step
    halvings: int = 0
    losses: list[list[float]] = field(default_factory=list)  # [epochs, training perplexity]
    validations: list[list[float]] = field(default_factory=list)  # [epochs, perplexity]
    passed_over: list[int] = field(default_factory=list)  # validations whose weights were not kept
    sample_perplexities: list[float] = field(default_factory=list)  # see adaptation.py

    @property
    def best_index(self) -> int | None:
        """That of the validation whose weights the model will have."""
        kept = set(range(len(self.validations))) - set(self.passed_over)
        return min(kept, key=lambda index: (self.validations[index][1], index), default=None)

    @property
    def best(self) -> float:
        return math.inf if (index := self.best_index) is None else self.validations[index][1]


@dataclass(frozen=True)
class Schedule:
    """Linear decay over the epochs or the seconds allowed, or the paper's halving."""

    recipe: Recipe
    steps_per_epoch: int
    seconds: float | None

    @property
    def halves(self) -> bool:
        return self.recipe.schedule == "halving" and self.seconds is None

    def done(self, progress: Progress) -> float:
        """From 0 to 1. Under halving it is an estimate, until it is 1."""
        epochs = progress.step / self.steps_per_epoch
        if self.halves:
            last = int(epochs) + _HALVINGS + 1 - progress.halvings
            return epochs / min(last, self.recipe.epochs)
        by_steps = epochs / self.recipe.epochs
        if self.seconds is None or not progress.step:
            return by_steps
        # Leave time for the last validation and for saving.
        available = 0.985 * self.seconds - progress.setup_seconds
        return (
            max(by_steps, (progress.seconds - progress.setup_seconds) / available)
            if available > 0
            else 1
        )

    def share_of_rate(self, progress: Progress) -> float:
        if self.halves:
            return 0.5**progress.halvings
        done = self.done(progress)
        return min(max(done / _WARM_UP, 0.05), 1 - done)

    def _overfitting(self, progress: Progress) -> float:
        """From 0 to 1, in fifths. Text that the model has not yet seen cannot be overfitted."""
        repeats = progress.step / self.steps_per_epoch - 1
        return min(max(math.ceil(5 * repeats / _REGULARISING_EPOCHS), 0), 5) / 5

    def dropout(self, progress: Progress) -> float:
        return self.recipe.dropout * self._overfitting(progress)

    def share_of_decay(self, progress: Progress) -> float:
        return 0.5 + 0.5 * self._overfitting(progress)

    def end_epoch(self, progress: Progress) -> None:
        """Call after the epoch's validation."""
        whole = [value for epochs, value in progress.validations if epochs.is_integer()]
        if progress.halvings or (len(whole) > 1 and whole[-2] - whole[-1] < _LEAST_GAIN):
            progress.halvings += 1
