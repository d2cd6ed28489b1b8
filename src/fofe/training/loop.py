"""The training loop, the same for every network: step, validate, checkpoint, stop when told."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import torch
from torch import Tensor

from fofe.corpus.batches import Batches
from fofe.errors import TrainingError
from fofe.network.feedforward import LanguageNetwork
from fofe.progress import show_progress, stage
from fofe.training.display import TrainingDisplay
from fofe.training.gradients import Gradients, backpropagate, log_probs
from fofe.training.machine import Machine
from fofe.training.optimizers.rules import Optimizers
from fofe.training.optimizers.shampoo import PERIOD
from fofe.training.schedule import Progress, Schedule

_VALIDATE_EVERY = 3_000_000  # tokens, within a long epoch
_MOST_VALIDATIONS = 60  # when epochs are many
_LOSS_POINTS = 200
_WARM_UP_STEPS = 2
_STEPS_BETWEEN_READS = 32  # a read makes a GPU finish its work, and then wait for more
# Seconds between checkpoints: few at first, growing with the run, and never over 2% of its time.
_FIRST_CHECKPOINT, _CHECKPOINT_EVERY, _CHECKPOINT_COST = 2, 60, 50


class DivergedError(TrainingError):
    """The loss or the weights stopped being finite."""


@dataclass
class Training:
    """A run's changing state."""

    network: LanguageNetwork
    optimizers: Optimizers
    progress: Progress = field(default_factory=Progress)
    best: dict[str, Tensor] = field(default_factory=dict)  # weights at the best validation


def perplexity(network: LanguageNetwork, batches: Batches, machine: Machine) -> float:
    """The ranks share the work."""
    network.eval()
    mine = range(machine.rank, batches.steps, machine.ranks)
    total = sum(float(log_probs(network, batches.batch(step)[0]).sum()) for step in mine)
    network.train()
    return math.exp(min(-machine.summed(total)[0] / batches.tokens, 700))


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Collect Ctrl-C or SIGTERM, so that the step can end. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def catch(number: int, _frame: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.signal(number, catch) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _validate(training: Training, valid: Batches, epochs: float, machine: Machine) -> None:
    value = perplexity(training.network, valid, machine)
    if not value < 1e300:
        raise DivergedError(f"the validation loss is not finite at step {training.progress.step}")
    if value < training.progress.best:
        training.best = {
            name: p.detach().to("cpu", copy=True) for name, p in training.network.named_parameters()
        }
    training.progress.validations.append([epochs, value])


def take_step(
    training: Training, text: Batches, step: int, shares: tuple[float, float], machine: Machine
) -> Gradients:
    """`shares` are those of the rate and of the decay. It reads nothing from the device."""
    sparse = training.optimizers.sparse_words
    gradients = backpropagate(training.network, text, step, sparse, machine)
    training.optimizers.step(step, *shares, gradients.rows)
    return gradients


def tokens_per_second(training: Training, text: Batches, dropout: float, machine: Machine) -> float:
    """Time one whole period of the optimiser's work, past its costlier start. Spoils the run."""
    began, tokens = 0.0, 0
    for step in range(PERIOD, 2 * PERIOD + _WARM_UP_STEPS):
        if step == PERIOD + _WARM_UP_STEPS:
            began, tokens = time.perf_counter(), 0
        training.network.prepare(dropout, step)
        tokens += take_step(training, text, step, (0.05, 1), machine).targets
    return tokens / (time.perf_counter() - began)


def fit(
    training: Training,
    text: Batches,
    valid: Batches,
    schedule: Schedule,
    machine: Machine,
    seed: int,
    started: float,
    checkpoint: Callable[[], None],
    quiet: bool,
) -> int:
    """Train until the schedule ends, and return 0, or until a signal comes, and return its number.

    `started` is when the command began, by `time.monotonic`.
    """
    network, progress = training.network, training.progress
    machine.copy_first_rank(network)
    if not progress.step:
        progress.seconds = progress.setup_seconds = machine.from_first_rank(
            time.monotonic() - started
        )
    origin = time.monotonic() - progress.seconds
    validate_every = -(-text.steps // max(1, text.tokens // _VALIDATE_EVERY))
    next_checkpoint = time.monotonic() + _FIRST_CHECKPOINT
    losses: list[float] = []
    unread: list[Tensor] = []  # the latest steps' losses, on the device
    read_every = 1 if machine.device.type == "cpu" else _STEPS_BETWEEN_READS
    done = noted = validated_at = schedule.done(progress)

    with (
        _caught_signals() as signals,
        show_progress(not quiet and machine.rank == 0),
        stage("training", 1) as current,
    ):
        shown = TrainingDisplay(current)
        while done < 1:
            network.prepare(schedule.dropout(progress), seed, progress.step, machine.rank)
            shares = schedule.share_of_rate(progress), schedule.share_of_decay(progress)
            loss, targets, _ = take_step(training, text, progress.step, shares, machine)
            progress.step, progress.tokens = progress.step + 1, progress.tokens + targets
            epochs, within = progress.step / text.steps, progress.step % text.steps
            unread.append(loss)
            due = within % validate_every == 0
            if len(unread) < read_every and not due and schedule.done(progress) < 1:
                continue

            # One exchange keeps the ranks agreed on the loss, on stopping, and on the clock.
            mean, unread = float(torch.stack(unread).mean()), []
            clock = 0 if machine.rank else time.monotonic() - origin
            total, stop, progress.seconds = machine.summed(mean, max(signals, default=0), clock)
            if not math.isfinite(total):
                raise DivergedError(f"the loss is not finite at step {progress.step}")
            done = schedule.done(progress)
            losses.append(total)
            if abs(done - noted) >= 1 / _LOSS_POINTS or done >= 1:
                progress.losses.append([epochs, math.exp(min(sum(losses) / len(losses), 700))])
                losses, noted = [], done

            if schedule.seconds is not None:
                due = due and done - validated_at >= 1 / _MOST_VALIDATIONS
            if validated := due or done >= 1:
                _validate(training, valid, epochs, machine)
                if not within:
                    schedule.end_epoch(progress)
                done = validated_at = schedule.done(progress)
            shown.update(progress, epochs, done, validated)

            if done < 1 and (stop or time.monotonic() >= next_checkpoint):
                began = time.monotonic()
                checkpoint()
                if stop:
                    return max(signals, default=signal.SIGTERM)
                pause = min(_CHECKPOINT_EVERY, max(_FIRST_CHECKPOINT, progress.seconds / 4))
                next_checkpoint = began + max(pause, _CHECKPOINT_COST * (time.monotonic() - began))
    return 0
