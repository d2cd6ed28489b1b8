"""The CTC benchmark's tables and its plot."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import print_table
from ctc_decoders import Settings
from ctc_sets import Set

from fofe.plots import figure, plain_log_axis

RESAMPLES = 10_000


class Point(NamedTuple):
    errors: list[int]  # of each test utterance
    speed: float  # frames/s

    def wer(self, words: list[int]) -> float:
        return 100 * sum(self.errors) / sum(words)


class Row(NamedTuple):
    name: str
    ours: bool
    settings: Settings  # none for its defaults
    dev: float | None  # WER
    headline: Point
    curve: dict[int, Point]  # by beam width
    at_widest: float | None  # test WER
    memory: float  # MB
    size: float  # MB

    @property
    def label(self) -> str:
        return self.name if self.settings else f"{self.name}, defaults"


def interval(first: Point, second: Point, words: list[int]) -> tuple[float, float]:
    """95% of the difference in WER, with the same utterances drawn for both."""
    drawn = np.random.default_rng(0).integers(len(words), size=(RESAMPLES, len(words)))
    extra = np.subtract(first.errors, second.errors)[drawn].sum(axis=1)
    low, high = np.percentile(100 * extra / np.array(words)[drawn].sum(axis=1), [2.5, 97.5])
    return low, high


def report(data: Set, rows: list[Row]) -> None:
    test = data.split("test")
    words, peers = test.words, (row for row in rows if row.settings and not row.ours)
    best = min(peers, key=lambda row: (sum(row.headline.errors), -row.headline.speed))
    base = best.headline
    print(
        f"{data.name}: {len(words)} test utterances, {sum(words):,} words, {test.frames:,} frames. "
        f"Differences and ratios are to the tuned peer with the fewest test errors, {best.name}.\n"
    )

    def cells(row: Row) -> list[str]:
        point, (low, high) = row.headline, interval(row.headline, base, words)
        difference = f"{point.wer(words) - base.wer(words):+.2f} ({low:+.2f} to {high:+.2f})"
        return [
            row.label,
            "" if row.dev is None else f"{row.dev:.2f}",
            f"{point.wer(words):.2f}",
            "" if row.at_widest is None else f"{row.at_widest:.2f}",
            "" if row is best else difference,
            f"{sum(point.errors)} ({sum(point.errors) / max(1, sum(base.errors)):.2f}×)",
            f"{point.speed:,.0f} ({point.speed / base.speed:.2f}×)",
            f"{row.memory:,.0f}",
            f"{row.size:,.1f}",
        ]

    header = "Decoder", "Dev WER", "Test WER", "At its widest", "Difference (95%)", "Errors"
    print_table([*header, "Frames/s", "Memory, MB", "File, MB"], map(cells, rows))
    print_table(
        ["Decoder", "Settings", "Beam width: test WER at frames/s"],
        [
            [
                row.name,
                ", ".join(f"{name} {value:g}" for name, value in row.settings.items()),
                "; ".join(
                    f"{w}: {p.wer(words):.2f} at {p.speed:,.0f}" for w, p in row.curve.items()
                ),
            ]
            for row in rows
            if row.settings
        ],
    )


def _panel(axes: Any, data: Set, rows: list[Row], colours: dict[str, str]) -> None:
    words = data.split("test").words
    for row in rows:
        colour, headline = colours[row.name], (row.headline.speed, row.headline.wer(words))
        if not row.settings:
            axes.plot(
                *headline, "*", color=colour, markersize=12, markeredgecolor="white", zorder=4
            )
            continue
        points = row.curve.values() or [row.headline]
        speeds, rates = zip(*((p.speed, p.wer(words)) for p in points), strict=True)
        axes.plot(speeds, rates, ".-" if row.ours else ".--", color=colour, label=row.name)
        axes.plot(*headline, "o", color=colour, markersize=10, markerfacecolor="none")
    headlines = [row.headline.wer(words) for row in rows if row.settings]
    low, high = min(headlines), max(headlines)
    room = max(high - low, 0.1 * high)  # the narrowest beams run off the top
    axes.set(
        xscale="log",
        xlabel="frames/s on one thread",
        ylabel="test WER, % (lower is better)",
        ylim=(max(0, low - 0.4 * room), high + 1.2 * room),
        title=f"{data.name}: {len(words)} utterances",
    )
    plain_log_axis(axes.xaxis)
    axes.legend(loc="upper left", fontsize="small")


def draw(results: dict[Set, list[Row]], path: Path) -> None:
    ours_first = sorted(
        (row for rows in results.values() for row in rows), key=lambda r: not r.ours
    )
    colours = {name: f"C{n}" for n, name in enumerate(dict.fromkeys(r.name for r in ours_first))}
    with figure(path, len(results)) as panels:
        for axes, (data, rows) in zip(panels, results.items(), strict=True):
            _panel(axes, data, rows, colours)
        panels[0].figure.supxlabel(
            "The beam doubles from right to left. Ring: chosen on dev. Star: defaults.",
            fontsize="small",
        )
