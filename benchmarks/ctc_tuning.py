"""Choosing a decoder's settings on dev, by one rule for all."""

import json
import sys
import time
from itertools import product
from pathlib import Path
from typing import Any

from ctc_decoders import Contender, Settings
from ctc_sets import Split

NOISE = 0.005  # the share of its errors that narrowing may add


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
            errors = self._split.errors(texts)
            trial = {"settings": settings, "errors": sum(errors), "frames_per_second": speed}
            print(self._path.stem, json.dumps(trial), file=sys.stderr)
            self._known[key] = trial | {"by_utterance": errors}
            with self._path.open("a") as file:
                print(json.dumps(self._known[key]), file=file)
        return self._known[key]


def tune_weights(trials: Trials, near: Settings | None = None) -> Settings:
    """Walk a coarse grid, then a fine one, until every neighbour is measured and none is better.

    So the best point is at no edge but a weight's own limit. The first two axes are the model's
    weight and the word bonus, whose valley is a diagonal, so that is walked too.
    `near` gives the pruning and the start, and skips the coarse grid.
    """
    axes, ladders = trials.contender.axes, trials.contender.ladders
    starts = {name: axis.start for name, axis in axes.items()}
    best = near or starts | {name: ladder.tuning for name, ladder in ladders.items()}
    weight, bonus, *_ = axes
    directions = [{name: 1} for name in axes] + [{weight: 2, bonus: 1}]

    def moved(direction: dict[str, int], times: int) -> Settings:
        point = dict(best)
        for name, steps in direction.items():
            _, step, low, high = axes[name]
            point[name] = round(min(max(best[name] + times * steps * step, low), high), 6)
        return point

    for scale in (1,) if near else (2, 1):
        centre = None
        while best != centre:
            centre = best
            for direction, times in product(directions, (scale, -scale)):
                while trials.errors(point := moved(direction, times)) < trials.errors(best):
                    best = point
    return best


def widest(contender: Contender, settings: Settings) -> Settings:
    return settings | {name: ladder.rungs[-1] for name, ladder in contender.ladders.items()}


def _best_pruning(trials: Trials, start: Settings) -> Settings:
    """Not always the widest: pyctcdecode's search writes stray letters once it can reach them."""
    best = min(start, widest(trials.contender, start), key=trials.errors)
    for (name, ladder), way in product(trials.contender.ladders.items(), (1, -1)):
        rungs = ladder.rungs[::way]
        for rung in rungs[rungs.index(best[name]) + 1 :]:
            if trials.errors(point := best | {name: rung}) >= trials.errors(best):
                break
            best = point
    return best


def narrow(trials: Trials, weights: Settings) -> Settings:
    """Narrow the beam and each threshold in turn, for as long as that keeps the fewest errors."""
    settings, before = _best_pruning(trials, weights), None
    allowed = trials.errors(settings) * (1 + NOISE)
    while settings != before:
        before = settings
        for name, ladder in trials.contender.ladders.items():
            for rung in reversed(ladder.rungs[: ladder.rungs.index(settings[name])]):
                if trials.errors(point := settings | {name: rung}) > allowed:
                    break
                settings = point
    return settings
