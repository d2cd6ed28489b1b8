"""Whether a teacher pays for its time: `tiny` alone, for one more epoch, and distilled.

DATA holds train.txt and valid.txt. The teacher is a narrowed `base` with the student's tree of
words. At each softmax on the way to the true word, the student's target is part that word and part
the teacher's distribution. Times are the processor's, on one thread. The student's includes the
teacher's passes, and does without the fused loss.
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import torch
from common import print_machine, print_table, scratch_run
from torch import Tensor

from fofe.corpus.batches import Batches
from fofe.network.feedforward import LanguageNetwork
from fofe.training.config.options import Options
from fofe.training.config.plan import Plan
from fofe.training.gradients import Gradients, backpropagate
from fofe.training.init.classes import order_words

SOFTMAX = "fofe.network.softmax.softmax_in_place"


class Trained(NamedTuple):
    network: LanguageNetwork
    plan: Plan
    perplexity: float
    seconds: float


def train(preset: str, data: Path, **settings: Any) -> Trained:
    options, began = Options(preset, settings), time.process_time()
    with scratch_run(options, data / "train.txt", data / "valid.txt", 1) as run:
        run.set_up(resume=False)
        run.train(time.monotonic(), quiet=True)
        seconds = time.process_time() - began
        return Trained(run.training.network, run.plan, run.training.progress.best, seconds)


@contextmanager
def one_order_of_words() -> Iterator[None]:
    """Every network takes the order that the first one found."""
    found = []

    def first_order(*arguments: Any) -> Any:
        if not found:
            found.append(order_words(*arguments))
        return found[0]

    with mock.patch("fofe.training.init.start.order_words", first_order):
        yield


@contextmanager
def taught_by(teacher: LanguageNetwork, share: float) -> Iterator[None]:
    """Both networks meet their softmaxes in the same order, so a list carries the targets over."""
    lessons: list[Tensor] = []

    def teach(logits: Tensor, chosen: Tensor) -> tuple[Tensor, Tensor]:
        lessons.append(logits.float().softmax(1))
        return torch.zeros(len(chosen)), logits

    def learn(logits: Tensor, chosen: Tensor) -> tuple[Tensor, Tensor]:
        log_probs, rows = logits.float().log_softmax(1), torch.arange(len(chosen))
        error = log_probs.exp().sub_(lessons.pop(0), alpha=share)
        error[rows, chosen] -= 1 - share
        return log_probs[rows, chosen], error.to(logits.dtype)

    def taught(student: LanguageNetwork, text: Batches, step: int, *rest: Any) -> Gradients:
        with torch.no_grad(), mock.patch(SOFTMAX, teach):
            teacher(text.batch(step)[0])
        with (
            mock.patch(SOFTMAX, learn),
            mock.patch("fofe.training.gradients.can_fuse", lambda *_: False),
        ):
            return backpropagate(student, text, step, *rest)

    teacher.eval()
    with mock.patch("fofe.training.loop.backpropagate", taught):
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--share", type=float, default=0.5, help="the teacher's, in a target")
    arguments = parser.parse_args()
    data = arguments.data
    print_machine()
    with one_order_of_words():
        alone = train("tiny", data)
        longer = train("tiny", data, epochs=alone.plan.recipe.epochs + 1)
        net = alone.plan.architecture
        tree = {key: getattr(net, key) for key in ("head_words", "class_size", "group_size")}
        teacher = train("base", data, embedding=96, hidden=(192, 192), **tree)
        with taught_by(teacher.network, arguments.share):
            student = train("tiny", data)
    rows = {
        "`tiny`": alone,
        "… for one more epoch": longer,
        "A teacher": teacher,
        "`tiny`, taught by it": student._replace(seconds=student.seconds + teacher.seconds),
    }
    print_table(
        ["Model", "Validation perplexity", "Change", "Time"],
        (
            [
                name,
                f"{each.perplexity:.1f}",
                f"{each.perplexity / alone.perplexity - 1:+.1%}",
                f"{each.seconds / alone.seconds:.1f}×",
            ]
            for name, each in rows.items()
        ),
    )


if __name__ == "__main__":
    main()
