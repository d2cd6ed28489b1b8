"""Re-ranking a recogniser's n-best lists, and tuning the weights that do it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV
from fofe.errors import InputError, check, require
from fofe.files import StrPath, replace_atomically
from fofe.scoring.mixture import Mixture
from fofe.scoring.model import Model
from fofe.scoring.tally import UNKNOWN_PENALTY


class Hypothesis(NamedTuple):
    text: str
    score: float  # the recogniser's: a natural log, and higher is better


Lists = Mapping[str, Sequence[Hypothesis]]  # by utterance id, the recogniser's best first


@dataclass(frozen=True)
class RescoringWeights:
    """A hypothesis ranks by its score + lm_weight · ln 10 · L + word_bonus · words, where
    L = log10 p - unknown_penalty · OOVs - unigram_weight · log10 p_unigram.

    A recogniser already favours frequent words; the last term stops counting that twice.
    """

    lm_weight: float = 0.3
    word_bonus: float = 0.0
    unknown_penalty: float = UNKNOWN_PENALTY
    unigram_weight: float = 0.0
    mix_weight: float | None = None  # of the n-gram model that they were tuned with, if any

    def __post_init__(self) -> None:
        values = [value for value in asdict(self).values() if value is not None]
        check(all(map(math.isfinite, values)), "a rescoring weight must be a finite number")

    def save(self, path: StrPath) -> None:
        with replace_atomically(path) as file:
            file.write(json.dumps(asdict(self), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "RescoringWeights":
        try:
            return cls(**json.loads(Path(path).read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot read weights from {path} ({error}). Give a file written by --save-weights."
            ) from None


class Candidates:
    """N-best lists, scored once and then ranked under any weights. Arrays are (lists, longest)."""

    def __init__(self, model: Model | Mixture, lists: Lists) -> None:
        check(lists and all(lists.values()), "there are no hypotheses. Give at least one per list.")
        self.lists = lists
        sizes = np.array([len(hypotheses) for hypotheses in lists.values()])
        self._real = np.arange(sizes.max()) < sizes[:, None]
        flat = [hypothesis for hypotheses in lists.values() for hypothesis in hypotheses]
        table = model.tally.records([[text] for text, _ in flat])
        self._scores = self._spread([score for _, score in flat], -np.inf)
        self._words = self._spread([len(text.split()) for text, _ in flat])
        self._log_probs = self._spread(table[:, LOG10_PROB] * math.log(10))
        self._unknown = self._spread(table[:, OOV] * math.log(10))
        ours = model.model if isinstance(model, Mixture) else model
        self._unigram = self._spread(
            ours.tally.unigram_scores(text for text, _ in flat) * math.log(10)
        )
        self._mix_weight = model.weight if isinstance(model, Mixture) else None

    def _spread(
        self, values: Sequence[float] | NDArray[np.float64], fill: float = 0
    ) -> NDArray[np.float64]:
        spread = np.full(self._real.shape, fill, float)
        spread[self._real] = values
        return spread

    def costs(self, unknown_penalty: float) -> list[float]:
        """Minus the natural log of each hypothesis's probability, as Kaldi wants it."""
        return list((unknown_penalty * self._unknown - self._log_probs)[self._real].tolist())

    def choose(self, weights: RescoringWeights) -> NDArray[np.intp]:
        charged = self._log_probs - weights.unknown_penalty * self._unknown
        charged -= weights.unigram_weight * self._unigram
        totals = self._scores + weights.lm_weight * charged + weights.word_bonus * self._words
        return np.asarray(totals.argmax(axis=1))

    def best(self, weights: RescoringWeights) -> dict[str, str]:
        chosen = zip(self.lists.items(), self.choose(weights), strict=True)
        return {name: hypotheses[index][0] for (name, hypotheses), index in chosen}

    def errors(self, references: Mapping[str, str]) -> NDArray[np.float64]:
        """Each hypothesis's word errors, in percent of all the reference words."""
        distance = require("rapidfuzz.distance", "rescore").Levenshtein.distance
        missing = [name for name in self.lists if name not in references]
        check(not missing, f"there is no reference for {missing[:3]}. Give one for every list.")
        truths = {name: references[name].split() for name in self.lists}
        counts = [
            distance(truths[name], text.split())
            for name in self.lists
            for text, _ in self.lists[name]
        ]
        return self._spread(counts, np.inf) * (100 / max(1, sum(map(len, truths.values()))))

    def error_rates(
        self, errors: NDArray[np.float64], weights: RescoringWeights
    ) -> dict[str, float]:
        after = np.take_along_axis(errors, self.choose(weights)[:, None], 1)
        chosen = {"before": errors[:, 0], "after": after, "oracle": errors.min(axis=1)}
        return {f"wer_{name}": float(values.sum()) for name, values in chosen.items()}

    def tune(self, errors: NDArray[np.float64]) -> RescoringWeights:
        """A wide grid, then finer ones. The bonus scales with the weight, as the scores may."""
        rows = np.arange(len(errors))

        def weights(point: Sequence[float]) -> RescoringWeights:
            weight, bonus_per_weight, penalty, unigram = point
            return RescoringWeights(
                round(weight, 5),
                round(weight * bonus_per_weight, 5),
                round(max(penalty, 0.0), 5),
                round(max(unigram, 0.0), 5),
                self._mix_weight,
            )

        def rate(point: Sequence[float]) -> float:
            return round(float(errors[rows, self.choose(weights(point))].sum()), 9)

        # Ties go to the first, so each list starts with its plainest value.
        unknown = bool(self._unknown.any())
        scales = [0.0, *np.geomspace(0.01, 100, 19).tolist()]
        penalties = [UNKNOWN_PENALTY, 2.0, 0.0, 8.0][: 4 if unknown else 1]
        best = min(
            product(scales, (0.0, 2.0, -2.0, 4.0, -4.0, 7.0), penalties, (0.0, 0.3, 0.6)), key=rate
        )
        for step in (1, 0.4):
            near, centre = [step * offset for offset in (0, -0.5, 0.5, -1, 1)], None
            while best != centre:  # walks on, since the best may lie outside the wide grid
                centre = best
                around = product(
                    [best[0] * 1.5**offset for offset in near],
                    [best[1] + 1.5 * offset for offset in near],
                    [best[2] + 2 * offset for offset in near[: 5 if unknown else 1]],
                    [best[3] + 0.3 * offset for offset in near[:3]],
                )
                best = min(around, key=rate)
        return weights(best)


def rescore(
    model: Model | Mixture, lists: Lists, weights: RescoringWeights | None = None
) -> dict[str, str]:
    """The best text of each list."""
    return Candidates(model, lists).best(weights or RescoringWeights())


def tune_rescoring(
    model: Model | Mixture, lists: Lists, references: Mapping[str, str]
) -> RescoringWeights:
    """The weights that give these lists the lowest word error rate."""
    candidates = Candidates(model, lists)
    return candidates.tune(candidates.errors(references))
