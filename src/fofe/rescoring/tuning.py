"""Fitting the rescoring weights, and a mixture's own, to references."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.reading.reader import Reading
from fofe.recognition.orthography import Orthography
from fofe.rescoring.candidates import Candidates
from fofe.rescoring.weights import RescoringWeights
from fofe.scoring.mixture import Mixture


def tuned_mixture(
    mixture: Mixture, references: Mapping[str, str], recordings: Iterable[Sequence[str]] = ()
) -> Mixture:
    """With the weight that gives the references the lowest perplexity, as rescoring reads them."""
    orthography = Orthography.of_text(mixture.tokenizer, references.values(), mixture.scorer)
    lines = []
    for ids in list(recordings) or [[name] for name in references]:
        lines += [*filter(None, (orthography.to_model(references[name]) for name in ids)), ""]
    return mixture.tuned(iter(lines), Reading(format="lines"))


def _search(candidates: Candidates, errors: NDArray[np.float64]) -> RescoringWeights:
    """A wide grid, then finer ones. The bonus scales with the weight, as the scores may."""
    rows = np.arange(len(errors))

    def weights(point: Sequence[float]) -> RescoringWeights:
        weight, bonus_per_weight, penalty, unigram, spelling = point
        return RescoringWeights(
            round(weight, 5),
            round(weight * bonus_per_weight, 5),
            round(max(penalty, 0.0), 5),
            round(max(unigram, 0.0), 5),
            candidates.mix_weight,
            round(max(spelling, 0.0), 5),
        )

    def rate(point: Sequence[float]) -> float:
        return round(float(errors[rows, candidates.rank(weights(point))].sum()), 9)

    # Ties go to the first, so each list starts with its plainest value.
    unknown = candidates.has_unknown_words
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


def tuned_weights(candidates: Candidates, errors: NDArray[np.float64]) -> RescoringWeights:
    """Those that choose the fewest `errors`, which are `candidates.errors`.

    Contexts depend on the weights, and cost too much to follow for each that is tried. So the
    search runs in the contexts that the recogniser's own scores choose, and then in its result's.
    """
    candidates.follow(RescoringWeights(lm_weight=0))
    first = _search(candidates, errors)
    if not candidates.has_context:
        return first
    rate = candidates.error_rates(errors, first)["wer_after"]
    second = _search(candidates, errors)
    return second if candidates.error_rates(errors, second)["wer_after"] < rate else first
