"""Re-ranking a recogniser's n-best lists, and tuning the weights that do it."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV
from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.errors import InputError, check
from fofe.files import StrPath, replace_atomically
from fofe.recognition.error_rates import Comparison
from fofe.recognition.hypothesis import Hypothesis
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.scoring.mixture import Mixture
from fofe.text.alphabet import unspaced_runs

log = logging.getLogger("fofe")


Lists = Mapping[str, Sequence[Hypothesis]]  # by utterance id, the recogniser's best first


@dataclass(frozen=True)
class RescoringWeights:
    """A hypothesis ranks by its score + lm_weight · ln 10 · L + word_bonus · words, where
    L = log10 p - spelling_weight · S - unknown_penalty · OOVs - unigram_weight · log10 p_unigram.

    S is what the unknown words cost to spell. By default they are charged that and no more, and an
    `unknown_penalty` given alone takes its place.
    A recogniser already favours frequent words; the last term stops counting that twice.
    """

    lm_weight: float = 0.3
    word_bonus: float = 0.0
    unknown_penalty: float | None = None
    unigram_weight: float = 0.0
    mix_weight: float | None = None  # of the n-gram model that they were tuned with, if any
    spelling_weight: float | None = None

    def __post_init__(self) -> None:
        values = [value for value in asdict(self).values() if value is not None]
        check(all(map(math.isfinite, values)), "a rescoring weight must be a finite number")

    def save(self, path: StrPath) -> None:
        with replace_atomically(path) as file:
            file.write(json.dumps(asdict(self), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "RescoringWeights":
        try:
            saved = json.loads(Path(path).read_bytes())
            # A file that says nothing of spelling means a flat penalty.
            flat = {} if "spelling_weight" in saved else {"unknown_penalty": UNKNOWN_PENALTY}
            return cls(**flat | saved)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot read weights from {path} ({error}). Give a file written by --save-weights."
            ) from None


def _lengths(texts: Sequence[str]) -> list[int]:
    """In words. Where the recogniser does not part its words, each character is one."""
    runs = [unspaced_runs(text) for text in texts]
    if any(gap.isspace() for each in runs for gap in each[2:-1:2]):
        return [len(text.split()) for text in texts]
    return [sum(map(len, each[1::2])) + len(" ".join(each[::2]).split()) for each in runs]


def _spelling_costs(model: BaseModel, texts: Sequence[str]) -> list[float]:
    """Of each text's unknown words."""
    words = {word for text in texts for word in text.split()}
    costs = {word: model.tokenizer.unknown_cost(word) for word in words}
    return [sum(map(costs.__getitem__, text.split())) for text in texts]


class Candidates:
    """N-best lists, scored once and then ranked under any weights. Arrays are (lists, longest)."""

    def __init__(self, model: BaseModel, lists: Lists) -> None:
        check(lists and all(lists.values()), "there are no hypotheses. Give at least one per list.")
        self.lists = lists
        sizes = np.array([len(hypotheses) for hypotheses in lists.values()])
        self._real = np.arange(sizes.max()) < sizes[:, None]
        flat = [hypothesis for hypotheses in lists.values() for hypothesis in hypotheses]
        self._texts = [text for text, _ in flat]
        orthography = Orthography.of_text(model.tokenizer, self._texts, model.scorer)
        orthography.report(refuse=not isinstance(model, Mixture))
        read = list(map(orthography.to_model, self._texts))
        table = model.batch_scorer.records([[text] for text in read])
        self._scores = self._spread([score for _, score in flat], -np.inf)
        self._words = self._spread(_lengths(self._texts))
        self._log_probs = self._spread(table[:, LOG10_PROB]) * math.log(10)
        self._unknown = self._spread(table[:, OOV]) * math.log(10)
        self._spelling = self._spread(_spelling_costs(model, read)) * math.log(10)
        # A mixture's saved weights were tuned on its first model's word frequencies.
        first = model.model if isinstance(model, Mixture) else model
        self._unigram = self._spread(first.batch_scorer.unigram_scores(read)) * math.log(10)
        self._mix_weight = model.weight if isinstance(model, Mixture) else None

    def _spread(
        self, values: Sequence[float] | NDArray[np.float64], fill: float = 0
    ) -> NDArray[np.float64]:
        spread = np.full(self._real.shape, fill, float)
        spread[self._real] = values
        return spread

    def _charged(self, weights: RescoringWeights) -> NDArray[np.float64]:
        penalty, spelling = weights.unknown_penalty, weights.spelling_weight
        spelling = float(penalty is None) if spelling is None else spelling
        return self._log_probs - (penalty or 0) * self._unknown - spelling * self._spelling

    def costs(self, weights: RescoringWeights) -> list[float]:
        """Minus the natural log of each hypothesis's probability, as Kaldi wants it."""
        return list((-self._charged(weights))[self._real].tolist())

    def choose(self, weights: RescoringWeights) -> NDArray[np.intp]:
        charged = self._charged(weights) - weights.unigram_weight * self._unigram
        totals = self._scores + weights.lm_weight * charged + weights.word_bonus * self._words
        return np.asarray(totals.argmax(axis=1))

    def best(self, weights: RescoringWeights) -> dict[str, str]:
        chosen = zip(self.lists.items(), self.choose(weights), strict=True)
        return {name: hypotheses[index][0] for (name, hypotheses), index in chosen}

    def comparison(self, references: Mapping[str, str]) -> Comparison:
        missing = [name for name in self.lists if name not in references]
        check(not missing, f"there is no reference for {missing[:3]}. Give one for every list.")
        return Comparison.between((references[name] for name in self.lists), self._texts)

    def errors(self, references: Mapping[str, str]) -> NDArray[np.float64]:
        """Each hypothesis's errors, in percent of all the references' words or characters."""
        comparison = self.comparison(references)
        counts = [
            count
            for name, hypotheses in self.lists.items()
            for count in comparison.errors(references[name], (text for text, _ in hypotheses))
        ]
        length = sum(len(comparison.units(references[name])) for name in self.lists)
        log.info(
            "compared %s; the references have %s %ss", comparison, f"{length:,}", comparison.unit
        )
        return self._spread(counts, np.inf) * (100 / max(1, length))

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
            weight, bonus_per_weight, penalty, unigram, spelling = point
            return RescoringWeights(
                round(weight, 5),
                round(weight * bonus_per_weight, 5),
                round(max(penalty, 0.0), 5),
                round(max(unigram, 0.0), 5),
                self._mix_weight,
                round(max(spelling, 0.0), 5),
            )

        def rate(point: Sequence[float]) -> float:
            return round(float(errors[rows, self.choose(weights(point))].sum()), 9)

        # Ties go to the first, so each list starts with its plainest value.
        unknown = bool(self._unknown.any())
        scales = [0.0, *np.geomspace(0.01, 100, 19).tolist()]

        def refined(best: Sequence[float], spelled: bool) -> Sequence[float]:
            for step in (1, 0.4):
                near, centre = [step * offset for offset in (0, -0.5, 0.5, -1, 1)], None
                while best != centre:  # walks on, since the best may lie outside the wide grid
                    centre = best
                    around = product(
                        [best[0] * 1.5**offset for offset in near],
                        [best[1] + 1.5 * offset for offset in near],
                        [best[2] + 2 * offset for offset in near[: 5 if unknown else 1]],
                        [best[3] + 0.3 * offset for offset in near[:3]],
                        [best[4] + 0.4 * offset for offset in near[: 3 if spelled else 1]],
                    )
                    best = min(around, key=rate)
            return best

        def start(penalties: Sequence[float], spellings: Sequence[float]) -> Sequence[float]:
            bonuses = 0.0, 2.0, -2.0, 4.0, -4.0, 7.0
            return min(product(scales, bonuses, penalties, (0.0, 0.3, 0.6), spellings), key=rate)

        if not unknown:
            return weights(refined(start([0.0], [1.0]), spelled=False))
        # The error rate has many local minima, so each way to charge gets a search of its own.
        by_spelling = refined(start([0.0], [1.0, 0.5]), spelled=True)
        flat = refined(start([UNKNOWN_PENALTY, 2.0, 0.0, 8.0], [0.0]), spelled=False)
        return weights(min(by_spelling, flat, key=rate))


def rescore(
    model: BaseModel, lists: Lists, weights: RescoringWeights | None = None
) -> dict[str, str]:
    """The best text of each list."""
    return Candidates(model, lists).best(weights or RescoringWeights())


def tune_rescoring(
    model: BaseModel, lists: Lists, references: Mapping[str, str]
) -> RescoringWeights:
    """The weights that give these lists the fewest errors, of words or of unspaced characters."""
    candidates = Candidates(model, lists)
    return candidates.tune(candidates.errors(references))
