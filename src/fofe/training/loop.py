"""The training loop, the same for every network: step, validate, checkpoint, stop when told."""

import logging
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
from fofe.training.adaptation import Adaptation
from fofe.training.display import TrainingDisplay
from fofe.training.gradients import Gradients, backpropagate, log_probs
from fofe.training.machine import Machine
from fofe.training.optimizers.rules import Optimizers
from fofe.training.optimizers.shampoo import PERIOD
from fofe.training.schedule import Progress, Schedule

log = logging.getLogger("fofe")

# Within an epoch, validations are at least this many tokens apart, and this many times their own
# length. They only show how the run goes, so a long one needs few.
_VALIDATE_EVERY, _VALIDATION_COST, _VALIDATIONS_IN_AN_EPOCH = 3_000_000, 60, 10
_MOST_VALIDATIONS = 60  # when epochs are many
_LOSS_POINTS = 200
_WARM_UP_STEPS = 2
_STEPS_BETWEEN_READS = 32  # a read makes a GPU finish its work, and then wait for more
# Seconds between checkpoints: few at first, growing with the run, and never over 1% of its time.
_FIRST_CHECKPOINT, _CHECKPOINT_EVERY, _CHECKPOINT_COST = 2, 600, 100


class DivergedError(TrainingError):
    """The loss or the weights stopped being finite."""


@dataclass
class Training:
    """A run's changing state."""

    network: LanguageNetwork
    optimizers: Optimizers
    progress: Progress = field(default_factory=Progress)
    best: dict[str, Tensor] = field(
        default_factory=dict
    )  # weights at the best validation, if not the latest

    def keep_as_best(self) -> None:
        """The n-gram embeddings, which are most of the weights, get a file's precision."""
        for name, parameter in self.network.named_parameters():
            if name not in self.best:
                dtype = torch.float16 if name == "ngrams" else parameter.dtype
                self.best[name] = torch.empty(parameter.shape, dtype=dtype)
            self.best[name].copy_(parameter.detach())

    def restore_best(self) -> None:
        if self.best:
            self.network.load_state_dict(self.best)
        self.best = {}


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


def _validate(
    training: Training,
    valid: Batches,
    epochs: float,
    machine: Machine,
    adaptation: Adaptation | None,
    may_be_kept: bool,
) -> bool:
    """Returns whether these weights are now the best."""
    network, progress = training.network, training.progress
    value = perplexity(network, valid, machine)
    if not value < 1e300:
        raise DivergedError(f"the validation loss is not finite at step {progress.step}")
    is_best = may_be_kept and value < progress.best
    if adaptation:
        progress.sample_perplexities.append(perplexity(network, adaptation.sample, machine))
        is_best = is_best and adaptation.is_worth_it(progress, value)
    if not is_best:
        progress.passed_over.append(len(progress.validations))
    progress.validations.append([epochs, value])
    return is_best


def _steps_between_validations(text: Batches, valid: Batches) -> int:
    tokens = max(_VALIDATE_EVERY, _VALIDATION_COST * valid.tokens)
    return -(-text.steps // min(max(1, text.tokens // tokens), _VALIDATIONS_IN_AN_EPOCH))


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
    adaptation: Adaptation | None = None,
) -> int:
    """Train until the schedule ends, and return 0, or until a signal comes, and return its number.

    `started` is when the command began, by `time.monotonic`. The model is chosen among the weights
    at the ends of epochs, since text that is new to the network cannot be overfitted, and copying
    the weights is costly. `Training.restore_best` then brings them back.
    """
    network, progress = training.network, training.progress
    machine.copy_first_rank(network)
    if adaptation and not progress.step:
        _validate(training, valid, 0.0, machine, adaptation, may_be_kept=True)
        training.keep_as_best()
        log.info("validation perplexity before adapting: %.1f", progress.best)
    if not progress.step:
        progress.seconds = progress.setup_seconds = machine.from_first_rank(
            time.monotonic() - started
        )
    origin = time.monotonic() - progress.seconds
    validate_every, closely = _steps_between_validations(text, valid), False
    if adaptation and adaptation.watches_closely:
        validate_every, closely = adaptation.steps_between_validations, True
    next_checkpoint = time.monotonic() + _FIRST_CHECKPOINT
    losses: list[float] = []
    unread: list[Tensor] = []  # the latest steps' losses, on the device
    read_every = 1 if machine.device.type == "cpu" else _STEPS_BETWEEN_READS
    done = noted = validated_at = schedule.done(progress)
    if adaptation and adaptation.should_stop(progress):  # it had stopped before it was resumed
        return 0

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
                may_be_kept = closely or not within or done >= 1
                is_best = _validate(training, valid, epochs, machine, adaptation, may_be_kept)
                if not within:
                    schedule.end_epoch(progress)
                done = validated_at = schedule.done(progress)
                if adaptation and adaptation.should_stop(progress):
                    log.info(
                        "stopping after %.1f epochs, since more training only overfits", epochs
                    )
                    done = 1
                if is_best and done < 1:
                    training.keep_as_best()
                elif is_best:
                    training.best = {}
            shown.update(progress, epochs, done, validated and not (closely and within))

            if done < 1 and (stop or time.monotonic() >= next_checkpoint):
                began = time.monotonic()
                checkpoint()
                if stop:
                    return max(signals, default=signal.SIGTERM)
                pause = min(_CHECKPOINT_EVERY, max(_FIRST_CHECKPOINT, progress.seconds / 4))
                next_checkpoint = began + max(pause, _CHECKPOINT_COST * (time.monotonic() - began))
    return 0
