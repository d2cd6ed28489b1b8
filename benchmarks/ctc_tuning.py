"""Choosing a decoder's settings on dev, by one rule for all."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ctc_decoders import Contender, Settings
from ctc_sets import Split


class Trials:
    """A split's errors under each setting. They are kept in a file, and worked out once."""

    def __init__(self, contender: Contender, split: Split, path: Path) -> None:
        self.contender, self._split, self._path = contender, split, path
        lines = path.read_text().splitlines() if path.exists() else []
        self._known = {self._key(t["settings"]): t for t in map(json.loads, lines)}

    @staticmethod
    def _key(settings: Settings) -> frozenset[tuple[str, float]]:
        return frozenset(settings.items())

    def errors(self, settings: Settings) -> int:
        return self.outcome(settings)["errors"]

    def outcome(self, settings: Settings) -> dict[str, Any]:
        """With a rough speed, by the processor's time."""
        key = self._key(settings)
        if key not in self._known:
            decode, began = self.contender.decoder(settings), time.process_time()
            texts = list(map(decode, self._split.emissions))
            speed = round(self._split.frames / (time.process_time() - began))
            errors = sum(self._split.errors(texts))
            trial = {"settings": settings, "errors": errors, "frames_per_second": speed}
            self._known[key] = trial
            with self._path.open("a") as file:
                print(json.dumps(trial), file=file)
            print(self._path.stem, json.dumps(trial), file=sys.stderr)
        return self._known[key]


def tune_weights(trials: Trials, near: Settings | None = None) -> Settings:
    """Walk a coarse grid, then a fine one, until every neighbour is measured and none is better.

    So the best point is at no edge but a weight's own limit. `near` skips the coarse grid.
    """
    axes = trials.contender.axes
    pruning = {name: ladder.tuning for name, ladder in trials.contender.ladders.items()}
    best = {name: near[name] if near else axis.start for name, axis in axes.items()}

    def errors(weights: Settings) -> int:
        return trials.errors(weights | pruning)

    def line(name: str, steps: int) -> Iterator[Settings]:
        axis = axes[name]
        while True:
            value = min(max(best[name] + steps * axis.step, axis.low), axis.high)
            yield best | {name: round(value, 6)}

    for scale in (1,) if near else (2, 1):
        centre = None
        while best != centre:
            centre = best
            for name in axes:
                for steps in (scale, -scale):
                    for point in line(name, steps):
                        if errors(point) >= errors(best):
                            break
                        best = point
    return best


def widest(contender: Contender, settings: Settings) -> Settings:
    return settings | {name: ladder.rungs[-1] for name, ladder in contender.ladders.items()}


def narrow(trials: Trials, weights: Settings) -> Settings:
    """Narrow the beam and each threshold in turn, for as long as none is worse than the widest."""
    ladders, settings = trials.contender.ladders, widest(trials.contender, weights)
    allowed, before = trials.errors(settings), None
    while settings != before:
        before = settings
        for name, ladder in ladders.items():
            candidates = [settings | {name: rung} for rung in ladder.rungs]
            settings = next(each for each in candidates if trials.errors(each) <= allowed)
    return settings
