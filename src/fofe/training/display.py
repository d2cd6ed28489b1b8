"""Showing a run: a bar on a terminal, plain lines elsewhere, and the learning curve."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fofe.files import StrPath
from fofe.modelfile.layout import Layout
from fofe.plots import figure
from fofe.training.config.plan import Plan
from fofe.training.schedule import Progress

_FIRST_LINE, _LINE_EVERY = 2, 30  # seconds


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def describe(plan: Plan, layout: Layout, ngram_rows: int) -> str:
    """The settings that follow the text, as the options that would set them."""
    net, recipe = plan.architecture, plan.recipe
    options = {
        "embedding": net.embedding,
        "hidden": ",".join(map(str, net.hidden)),
        "head-words": layout.head_words,
        "class-size": layout.class_size,
        "group-size": layout.group_size,
        "ngram-rows": ngram_rows,
        "batch-tokens": recipe.batch_tokens,
        "learning-rate": f"{recipe.learning_rate:.3g}",
        "weight-decay": f"{recipe.weight_decay:.3g}",
        "dropout": f"{recipe.dropout:.3g}",
    }
    return "settings: " + " ".join(f"--{name} {value}" for name, value in options.items())


class Display:
    def __init__(self, bar: Any, quiet: bool) -> None:
        self._bar, self._quiet = bar, quiet
        self._task = bar.add_task("", total=1) if bar else None
        self._start: tuple[float, float, int] | None = None
        self._next_line = time.monotonic() + _FIRST_LINE

    def update(self, progress: Progress, epochs: float, done: float, validated: bool) -> None:
        now = time.monotonic()
        if self._start is None:  # the first step is slow, so rates count from its end
            self._start = now, done, progress.tokens
        if self._quiet or not (self._bar or validated or now >= self._next_line):
            return
        elapsed, gained = now - self._start[0], done - self._start[1]
        parts = [f"epoch {epochs:.2f}"]
        if gained > 0:
            parts.append(f"{(progress.tokens - self._start[2]) / elapsed:,.0f} tokens/s")
            parts.append(f"{duration(elapsed * max(0, 1 - done) / gained)} left")
        if progress.validations:
            parts.append(f"validation perplexity {progress.validations[-1][1]:.1f}")
        if self._bar:
            self._bar.update(self._task, completed=done, description=", ".join(parts))
        else:
            print(f"{min(done, 1):4.0%} {', '.join(parts)}", file=sys.stderr, flush=True)
            self._next_line = now + _LINE_EVERY


@contextmanager
def display(quiet: bool) -> Iterator[Display]:
    if quiet or not sys.stderr.isatty():
        yield Display(None, quiet)
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(None), progress.TaskProgressColumn(), "{task.description}"
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        yield Display(bar, quiet)


def plot_learning_curve(path: StrPath, progress: Progress, title: str) -> None:
    with figure(path) as (axes,):
        curves = (progress.losses, "training", "-"), (progress.validations, "validation", "o-")
        for points, label, style in curves:
            axes.plot(
                [point[0] for point in points], [point[1] for point in points], style, label=label
            )
        axes.set(xlabel="epoch", ylabel="perplexity", title=title, xlim=(0, None))
        # The first steps are far above the rest, and would flatten it.
        axes.set_ylim(0, 2 * max(perplexity for _, perplexity in progress.validations))
        axes.legend()
