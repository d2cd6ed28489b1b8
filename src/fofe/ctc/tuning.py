"""Fitting the decoding weights to a dev set, in few decodes of it.

The error count is a staircase with no slope to follow, so the search walks one line at a time,
in long strides and then in short ones. On a small set many points tie. The middle of a tie is the
point that other data are least likely to push over a step, so that is the one taken.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from fofe.recognition.weights import DecodingWeights

Line = Callable[[DecodingWeights, float], DecodingWeights]  # the point that many strides away

_STRIDES = 1.0, 0.5, 0.25
_OFFSETS = 1, 2, 3, 5, 8, 12, 20  # in strides
_MOST_TIES = 2  # in a row, before a direction is given up
_MOST_DECODES = 80  # no line is begun after that many
_LEAST_LM_WEIGHT = 0.05  # from which to scale, since nothing scales 0
# About what a word costs a model, in natural log. A heavier model needs that much more bonus to
# write as many words, so the two weights' valley runs this way.
_WORD_COST = 4.0


def _lm_weight(weights: DecodingWeights, strides: float) -> DecodingWeights:
    weight = max(weights.lm_weight, _LEAST_LM_WEIGHT) * 1.5**strides
    bonus = weights.word_bonus + _WORD_COST * (weight - weights.lm_weight)
    return replace(weights, lm_weight=round(weight, 4), word_bonus=round(bonus, 4))


def _word_bonus(weights: DecodingWeights, strides: float) -> DecodingWeights:
    return replace(weights, word_bonus=round(weights.word_bonus + 1.5 * strides, 4))


def _spelling_weight(weights: DecodingWeights, strides: float) -> DecodingWeights:
    weight = max(weights.spelling_weight + 0.4 * strides, 0.0)
    return replace(weights, spelling_weight=round(weight, 4))


def _unknown_penalty(weights: DecodingWeights, strides: float) -> DecodingWeights:
    penalty = max(weights.unknown_penalty + 2 * strides, 0.0)
    return replace(weights, unknown_penalty=round(penalty, 4))


def _best_along(
    line: Line, centre: DecodingWeights, stride: float, error_of: Callable[[DecodingWeights], float]
) -> DecodingWeights:
    """Walk each way until the error rises, and take the middle of the lowest stretch."""
    points = {0: centre}
    for sign in (1, -1):
        last, ties = centre, 0
        for offset in _OFFSETS:
            point = line(centre, sign * offset * stride)
            if point == last:  # at the weight's limit
                break
            points[sign * offset] = point
            ties = ties + 1 if error_of(point) == error_of(last) else 0
            if error_of(point) > error_of(last) or ties == _MOST_TIES:
                break
            last = point
        if error_of(last) < error_of(centre):  # so the other way is uphill
            break
    least = min(map(error_of, points.values()))
    lowest = [offset for offset, point in points.items() if error_of(point) == least]
    if len(lowest) == len(points):  # the data say nothing of this weight
        return centre
    middle = (min(lowest) + max(lowest)) / 2
    return points[min(lowest, key=lambda offset: (abs(offset - middle), abs(offset)))]


def fit_weights(
    error_of: Callable[[DecodingWeights], float], start: DecodingWeights, open_vocabulary: bool
) -> DecodingWeights:
    """Weights whose error is no higher than that of `start`. No point is asked for twice.

    What unknown words cost is fitted only for an `open_vocabulary`.
    """
    lines: list[Line] = [_lm_weight, _word_bonus]
    if open_vocabulary:
        lines += [_spelling_weight, _unknown_penalty]
    known, best = cache(error_of), start
    for stride in _STRIDES:
        settled = 0  # lines in a row on which no lower error has been found
        while settled < len(lines) and known.cache_info().misses < _MOST_DECODES:
            before, best = known(best), _best_along(lines[0], best, stride, known)
            settled = 1 if known(best) < before else settled + 1
            lines = [*lines[1:], lines[0]]
    return best
