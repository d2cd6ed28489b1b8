"""Showing a run: its settings, its progress and its learning curve."""

import time

from fofe.files import StrPath
from fofe.modelfile.layout import Layout
from fofe.plots import figure
from fofe.progress import Stage
from fofe.training.config.plan import Plan
from fofe.training.schedule import Progress


def describe(plan: Plan, layout: Layout, ngram_rows: int) -> str:
    """The settings that the text's size decides, as the options that would set them."""
    net, recipe = plan.architecture, plan.recipe
    options = {
        "embedding": net.embedding,
        "hidden": ",".join(map(str, net.hidden)),
        "head-words": layout.head_words,
        "class-size": layout.class_size,
        "group-size": layout.group_size,
        "ngram-rows": ngram_rows,
        "correction-size": f"{recipe.correction_size:.3g}",
        "batch-tokens": recipe.batch_tokens,
        "learning-rate": f"{recipe.learning_rate:.3g}",
        "weight-decay": f"{recipe.weight_decay:.3g}",
        "dropout": f"{recipe.dropout:.3g}",
    }
    return "settings: " + " ".join(f"--{name} {value}" for name, value in options.items())


class TrainingDisplay:
    """Reports the loop's progress to a stage whose total is 1."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._timed_from: tuple[float, int] | None = None

    def update(self, progress: Progress, epochs: float, done: float, validated: bool) -> None:
        now, parts = time.monotonic(), [f"epoch {epochs:.2f}"]
        self._stage.completed = done
        if self._timed_from is None:  # the first step is slow, so rates count from its end
            self._timed_from = now, progress.tokens
            self._stage.restart_estimate()
        elif elapsed := now - self._timed_from[0]:
            parts.append(f"{(progress.tokens - self._timed_from[1]) / elapsed:,.0f} tokens/s")
        if progress.validations:
            parts.append(f"validation perplexity {progress.validations[-1][1]:.1f}")
        self._stage.note = ", ".join(parts)
        if validated:
            self._stage.report()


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
